const FIRST_BYTES = 64 * 1024;
/** Past this length, the native encoder is quicker than a loop. */
export const LONG_TEXT = 48;

/** One row's bytes as they are written, in a buffer that the next row reuses. */
export class RowBytes {
  protected bytes: Buffer = Buffer.alloc(FIRST_BYTES);
  protected view: DataView = new DataView(this.bytes.buffer);
  protected at = 0;
  #memory: ArrayBufferLike = this.bytes.buffer;

  /** Ends the row. Its bytes are valid until the next one starts. */
  take(): Uint8Array {
    const row = new Uint8Array(this.#memory, 0, this.at);
    this.at = 0;
    return row;
  }

  protected reserve(more: number): void {
    if (this.at + more > this.bytes.length) this.#grow(more);
  }

  #grow(more: number): void {
    const bytes = Buffer.allocUnsafeSlow(this.at * 2 + more);
    this.bytes.copy(bytes, 0, 0, this.at);
    this.bytes = bytes;
    this.#memory = bytes.buffer;
    this.view = new DataView(bytes.buffer);
  }
}
