/** 32 random hexadecimal digits. Unlike `randomUUID`, this works on a page served without TLS. */
export function randomToken(): string {
  return toHex(crypto.getRandomValues(new Uint8Array(16)));
}

export function toHex(bytes: Uint8Array): string {
  return Array.from(bytes, (byte) => byte.toString(16).padStart(2, '0')).join('');
}
