import { type ComponentProps, useState } from "react";

/** An input for a value of the page's address. It follows the back button, and keeps the focus when it is submitted. */
export function AddressInput({ value, ...input }: { value: string } & ComponentProps<"input">) {
  const [draft, setDraft] = useState({ of: value, text: value });
  if (draft.of !== value) setDraft({ of: value, text: value });
  return <input {...input} value={draft.text} onChange={({ target }) => setDraft({ of: value, text: target.value })} />;
}
