/**
 * Reads a text file as an editor may have saved it: UTF-8, or UTF-16 in either order, with or without a byte-order
 * mark, and with any line ending. Lines come out ended by "\n". Nothing tells one legacy code page from another,
 * so their bytes become U+FFFD, for the caller to report where they matter.
 */
export function decodeText(bytes: Uint8Array): string {
  return (
    new TextDecoder(encodingOf(bytes))
      .decode(bytes)
      .replace(/\r{0,2}\n|\r/g, "\n")
      // Joining files leaves their byte-order marks at the starts of lines.
      .replace(/^\ufeff+/gm, "")
  );
}

function encodingOf(bytes: Uint8Array): string {
  if (bytes[0] === 0xff && bytes[1] === 0xfe) return "utf-16le";
  if (bytes[0] === 0xfe && bytes[1] === 0xff) return "utf-16be";

  // UTF-8 text has no zero bytes. In UTF-16, each ASCII character has one, always on the same side.
  let even = 0;
  let odd = 0;
  for (let at = bytes.indexOf(0); at >= 0; at = bytes.indexOf(0, at + 1)) {
    if (at % 2 === 0) even++;
    else odd++;
  }
  if (Math.abs(odd - even) <= bytes.length / 16) return "utf-8";
  return odd > even ? "utf-16le" : "utf-16be";
}
