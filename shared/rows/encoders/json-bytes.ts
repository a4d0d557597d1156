import { needsEscape } from '../canonical.ts';
import { LONG_TEXT, RowBytes } from './row-bytes.ts';

const BILLION = 1e9;
/** Fewer digits than this always survive a double. */
const MAX_SCALED = 1e15;
const QUOTE = 0x22;
const BACKSLASH = 0x5c;
const MINUS = 0x2d;
const POINT = 0x2e;
const ZERO = 0x30;

/** Text that is JSON already, encoded once and copied four bytes at a time. */
export interface Literal {
  words: Int32Array;
  length: number;
}

export function literal(json: string): Literal {
  const length = Buffer.byteLength(json);
  const padded = Buffer.alloc(length + 3);
  padded.write(json);
  const words = Int32Array.from({ length: Math.ceil(length / 4) }, (_, at) =>
    padded.readInt32LE(at * 4),
  );
  return { words, length };
}

/** Writes one row of JSON straight into bytes. */
export class JsonBytes extends RowBytes {
  byte(code: number): void {
    this.reserve(1);
    this.bytes[this.at++] = code;
  }

  literal({ words, length }: Literal): void {
    this.reserve(length + 3);
    const view = this.view;
    const at = this.at;
    for (let word = 0; word < words.length; word++) {
      view.setInt32(at + word * 4, words[word]!, true);
    }
    this.at = at + length;
  }

  /** A finite number. Most have few digits, and writing those is far quicker than `String`. */
  number(value: number): void {
    const size = Math.abs(value);
    for (
      let places = 0, scale = 1;
      places < 9 && size * scale < MAX_SCALED;
      places++, scale *= 10
    ) {
      const scaled = Math.round(size * scale);
      // Division rounds as reading the decimal does, so this proves that it reads back the same.
      if (scaled / scale !== size) continue;
      if (value < 0) this.byte(MINUS);
      if (scaled < BILLION) return this.#digits(scaled | 0, places, places + 1);
      const high = Math.floor(scaled / BILLION);
      this.#digits(high | 0, 0, 1);
      return this.#digits((scaled - high * BILLION) | 0, places, 9);
    }
    this.ascii(String(value));
  }

  ascii(text: string): void {
    this.reserve(text.length);
    const bytes = this.bytes;
    let at = this.at;
    for (let index = 0; index < text.length; index++) bytes[at++] = text.charCodeAt(index);
    this.at = at;
  }

  string(text: string): void {
    const { length } = text;
    if (length > LONG_TEXT) return this.#anyString(text);
    this.reserve(length + 2);
    const bytes = this.bytes;
    let at = this.at;
    bytes[at++] = QUOTE;
    for (let index = 0; index < length; index++) {
      const code = text.charCodeAt(index);
      if (code < 0x20 || code > 0x7e || code === QUOTE || code === BACKSLASH) {
        return this.#anyString(text);
      }
      bytes[at++] = code;
    }
    bytes[at++] = QUOTE;
    this.at = at;
  }

  #digits(scaled: number, places: number, least: number): void {
    this.reserve(12);
    const bytes = this.bytes;
    let count = 1;
    for (let rest = scaled; rest >= 10; rest = (rest / 10) | 0) count++;
    count = Math.max(count, least);
    let at = (this.at += count + (places > 0 ? 1 : 0));
    for (let index = 0, rest = scaled; index < count; index++, rest = (rest / 10) | 0) {
      if (index === places && places > 0) bytes[--at] = POINT;
      bytes[--at] = ZERO + (rest % 10);
    }
  }

  #anyString(text: string): void {
    const inner = needsEscape(text) ? JSON.stringify(text).slice(1, -1) : text;
    this.reserve(inner.length * 3 + 2);
    this.bytes[this.at++] = QUOTE;
    this.at += this.bytes.write(inner, this.at);
    this.bytes[this.at++] = QUOTE;
  }
}
