/* Nix's base 32: the bytes are one little-endian number, written with its most significant digit first. */

export const BASE32_DIGITS = "0123456789abcdfghijklmnpqrsvwxyz";

export function encodeBase32(bytes: Uint8Array): string {
  const digits: string[] = [];
  let carry = 0;
  let bits = 0;
  for (const byte of bytes) {
    carry |= byte << bits;
    for (bits += 8; bits >= 5; bits -= 5, carry >>= 5) digits.push(BASE32_DIGITS.charAt(carry & 31));
  }
  if (bits > 0) digits.push(BASE32_DIGITS.charAt(carry));
  return digits.reverse().join("");
}

/** Gives null for a wrong digit, or for a number too large for its bytes. */
export function decodeBase32(text: string): Buffer | null {
  const bytes = Buffer.alloc(Math.floor((text.length * 5) / 8));
  let filled = 0;
  let carry = 0;
  let bits = 0;
  for (let at = text.length - 1; at >= 0; at--) {
    const digit = BASE32_DIGITS.indexOf(text.charAt(at));
    if (digit < 0) return null;
    carry |= digit << bits;
    for (bits += 5; bits >= 8; bits -= 8, carry >>= 8) bytes[filled++] = carry & 255;
  }
  return carry === 0 ? bytes : null;
}
