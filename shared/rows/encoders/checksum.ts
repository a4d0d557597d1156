let view: DataView = new DataView(new ArrayBuffer(0));

function mix(sum: number, word: number): number {
  const spread = Math.imul(word, 0xcc9e2d51);
  const mixed = sum ^ Math.imul((spread << 15) | (spread >>> 17), 0x1b873593);
  return (Math.imul((mixed << 13) | (mixed >>> 19), 5) + 0xe6546b64) | 0;
}

/** 32 bits of an encoded row from `start` on, by MurmurHash3's rounds. It is never stored. */
export function checksum(row: Uint8Array, start: number): number {
  // An encoder gives every row in the same buffer.
  if (view.buffer !== row.buffer) view = new DataView(row.buffer);
  const words = view;
  const end = row.byteOffset + row.length;
  let at = row.byteOffset + start;
  let sum = 0;
  for (; at + 4 <= end; at += 4) sum = mix(sum, words.getInt32(at, true));
  for (; at < end; at++) sum = mix(sum, words.getUint8(at));
  return mix(sum, row.length - start) >>> 0;
}
