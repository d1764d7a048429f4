export {
  enqueueMessages,
  listMessages,
  msUntilNextMessage,
  recordSendResult,
  takeMessage,
  type Message,
  type NewMessage,
  type SendResult,
} from "./outbox";
