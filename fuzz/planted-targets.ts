import { latin1, type Target } from "./target";

const planted = (name: string, parse: Target["parse"]): Target => ({
  name: `planted-${name}`,
  samples: [latin1("a b")],
  tokens: [latin1(" ")],
  alignment: 1,
  giants: [(size) => Buffer.alloc(size, " ")],
  parse,
  refusal: null,
});

function hoard(make: () => unknown): never {
  for (const kept = []; ;) kept.push(make());
}

/** Parsers with a fault each, to show that the fuzzer sees it. They run only when named. */
export const PLANTED_TARGETS = [
  planted("hang", () => {
    for (;;);
  }),
  planted("silence", () => new Promise(() => undefined)),
  planted("quadratic", (input) => / +$/.test(`${input.toString()}.`)),
  planted("heap", () => hoard(() => Array(2 ** 20).fill(0.5))),
  planted("buffers", () => hoard(() => Buffer.alloc(2 ** 26))),
  planted("crash", (input) => input.readUInt32LE(input.length) > 0),
];
