const BLOCK_BITS = 10;
const ENTRIES_PER_BLOCK = 1 << BLOCK_BITS;
/** Four words of id, then the value. */
const WORDS_PER_ENTRY = 5;
const VALUE = 4;
const BLOCK_WORDS = ENTRIES_PER_BLOCK * WORDS_PER_ENTRY;
/** The first block starts small, since `verify` holds a table for each of thousands of windows. */
const FIRST_WORDS = 32 * WORDS_PER_ENTRY;
const CACHED_SLOTS = 2 ** 14;

const SEXTETS = new Uint8Array(128);
[...'ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_'].forEach(
  (character, value) => (SEXTETS[character.charCodeAt(0)] = value),
);

/** The 30 bits of five characters. */
export function wordAt(id: string, from: number): number {
  let word = 0;
  for (let at = from; at < from + 5; at++) word = (word << 6) | SEXTETS[id.charCodeAt(at) & 127]!;
  return word;
}

function offsetOf(entry: number): number {
  return (entry % ENTRIES_PER_BLOCK) * WORDS_PER_ENTRY;
}

/**
 * A map from row ids to 32-bit numbers at about 32 bytes an entry, outside the heap. A Map takes
 * three times that, inside it, and stops at 16 million entries. It compares 120 bits of an id.
 */
export class IdTable {
  size = 0;
  /**
   * Open addressing. A slot holds zero, or an entry's number plus one. Its spare high bits are those
   * of the id's first word, so that a search seldom has to fetch another id's entry.
   */
  #slots = new Int32Array(16);
  readonly #blocks: Uint32Array[] = [];
  /** The words of the id last looked for. */
  readonly #sought = new Uint32Array(4);

  get(id: string): number | undefined {
    const entry = this.#entryIn(this.#slotOf(id));
    return entry < 0 ? undefined : this.#block(entry)[offsetOf(entry) + VALUE];
  }

  /**
   * Fetches the slots of ids that are about to be looked for. A large table is not in the processor's
   * cache, and these loads wait together, where each look-up would wait alone.
   */
  fetchAhead(ids: readonly string[]): void {
    const slots = this.#slots;
    if (slots.length < CACHED_SLOTS) return;
    const places = ids.map((id) => wordAt(id, 0) & (slots.length - 1));
    let seen = 0;
    for (let at = 0; at < places.length; at++) seen |= slots[places[at]!]!;
    // Used, so that the loads are not optimised away.
    this.#sought[0] = seen;
  }

  /** Stores the value unless the id has one already, which it then returns. */
  setIfAbsent(id: string, value: number): number | undefined {
    const slot = this.#slotOf(id);
    const entry = this.#entryIn(slot);
    if (entry >= 0) return this.#block(entry)[offsetOf(entry) + VALUE];
    this.#append(slot, value);
    return undefined;
  }

  /** Counts one more of this id, and returns how many there were before. */
  increment(id: string): number {
    const slot = this.#slotOf(id);
    const entry = this.#entryIn(slot);
    if (entry >= 0) return this.#block(entry)[offsetOf(entry) + VALUE]!++;
    this.#append(slot, 1);
    return 0;
  }

  #entryIn(slot: number): number {
    return (this.#slots[slot]! & (this.#slots.length - 1)) - 1;
  }

  #block(entry: number): Uint32Array {
    return this.#blocks[entry >> BLOCK_BITS]!;
  }

  #slotOf(id: string): number {
    const sought = this.#sought;
    const slots = this.#slots;
    for (let word = 0; word < 4; word++) sought[word] = wordAt(id, word * 5);
    const mask = slots.length - 1;
    for (let slot = sought[0]! & mask; ; slot = (slot + 1) & mask) {
      const held = slots[slot]!;
      if (held === 0) return slot;
      if (((held ^ sought[0]!) & ~mask) !== 0) continue;
      const entry = (held & mask) - 1;
      const block = this.#block(entry);
      const at = offsetOf(entry);
      let same = 0;
      while (same < 4 && block[at + same] === sought[same]) same++;
      if (same === 4) return slot;
    }
  }

  #append(slot: number, value: number): void {
    const entry = this.size++;
    const at = offsetOf(entry);
    if (at === 0) this.#blocks.push(new Uint32Array(entry === 0 ? FIRST_WORDS : BLOCK_WORDS));
    if (at === FIRST_WORDS && entry < ENTRIES_PER_BLOCK) {
      const whole = new Uint32Array(BLOCK_WORDS);
      whole.set(this.#blocks[0]!);
      this.#blocks[0] = whole;
    }
    const block = this.#block(entry);
    for (let word = 0; word < 4; word++) block[at + word] = this.#sought[word]!;
    block[at + VALUE] = value;
    this.#slots[slot] = (this.#sought[0]! & -this.#slots.length) | (entry + 1);
    if (this.size * 2 > this.#slots.length) this.#grow();
  }

  #grow(): void {
    const slots = new Int32Array(this.#slots.length * 2);
    const mask = slots.length - 1;
    for (let entry = 0; entry < this.size; entry++) {
      const first = this.#block(entry)[offsetOf(entry)]!;
      let slot = first & mask;
      while (slots[slot] !== 0) slot = (slot + 1) & mask;
      slots[slot] = (first & ~mask) | (entry + 1);
    }
    this.#slots = slots;
  }
}
