/** A decimal number as `digits` × 10^`exponent`, with no leading or trailing zeros in `digits`. */
export interface DecimalParts {
  negative: boolean;
  /** Empty for zero. */
  digits: string;
  exponent: number;
}

const DECIMAL = /^([+-]?)(?=\.?\d)(\d*)(?:\.(\d*))?(?:[eE]([+-]?\d+))?$/;

export function parseDecimal(text: string): DecimalParts | undefined {
  const match = DECIMAL.exec(text);
  if (!match) return undefined;
  const [, sign, whole = '', fraction = '', power = '0'] = match;
  const all = whole + fraction;
  let first = 0;
  let end = all.length;
  while (all[first] === '0') first++;
  while (end > first && all[end - 1] === '0') end--;
  if (first === end) return { negative: false, digits: '', exponent: 0 };
  const exponent = Number(power) + whole.length - end;
  return { negative: sign === '-', digits: all.slice(first, end), exponent };
}

/** Plain notation. The caller bounds the exponent first. */
export function plainDecimal({ negative, digits, exponent }: DecimalParts): string {
  if (digits === '') return '0';
  const sign = negative ? '-' : '';
  if (exponent >= 0) return sign + digits + '0'.repeat(exponent);
  const padded = digits.padStart(1 - exponent, '0');
  return `${sign}${padded.slice(0, exponent)}.${padded.slice(exponent)}`;
}

function sameDecimal(text: string, parts: DecimalParts): boolean {
  const other = parseDecimal(text);
  return other?.digits === parts.digits && other.exponent === parts.exponent;
}

const MAX_PRINTED_DIGITS = 100;

/** Whether the nearest double prints these digits back, in its shortest form or at their length. */
export function fitsDouble(parts: DecimalParts, double: number): boolean {
  if (sameDecimal(String(double), parts)) return true;
  const { length } = parts.digits;
  return length <= MAX_PRINTED_DIGITS && sameDecimal(double.toPrecision(length), parts);
}

// A registered symbol, because a config may import another copy of this package.
const BRAND = Symbol.for('bq-slurp.ExactNumber');

/** A decimal from a source that a JavaScript number would change. Pass it on to keep its digits. */
export class ExactNumber {
  readonly text: string;

  constructor(text: string) {
    if (!parseDecimal(text)) throw new TypeError(`'${text}' is not a decimal number.`);
    this.text = text;
  }

  static [Symbol.hasInstance](value: unknown): boolean {
    return typeof value === 'object' && value !== null && BRAND in value;
  }

  /** `+` would otherwise join text: 0.25 + 1 would be stored as 0.251. */
  [Symbol.toPrimitive](hint: string): string {
    if (hint !== 'default') return this.text;
    throw new TypeError(
      `${this.text} is an ExactNumber, which + and == cannot use. Take Number(value) to round it, or value.text for its digits`,
    );
  }

  toString(): string {
    return this.text;
  }

  toJSON(): string {
    return this.text;
  }
}
Object.defineProperty(ExactNumber.prototype, BRAND, { value: true });

/** The number in JSON text: a `number` if that keeps it whole, else a `bigint` or `ExactNumber`. */
export function exactNumber(text: string): number | bigint | ExactNumber {
  const double = Number(text);
  if (Math.abs(double) < Number.MAX_SAFE_INTEGER && String(double) === text) return double;
  // The time to make a bigint grows faster than its length, and no column holds one this long.
  if (/^-?\d{1,1000}$/.test(text)) return Number.isSafeInteger(double) ? double : BigInt(text);
  const parts = parseDecimal(text);
  const unsafeWhole = Number.isInteger(double) && !Number.isSafeInteger(double);
  return parts && !unsafeWhole && sameDecimal(String(double), parts)
    ? double
    : new ExactNumber(text);
}

const THOUSANDS = Array.from({ length: 1000 }, (_, at) => String(at).padStart(3, '0'));
const THOUSANDTHS = THOUSANDS.map((digits) => `.${digits}`.replace(/\.?0*$/, ''));

function wholeText(value: number): string {
  if (value < 1000) return String(value);
  const high = Math.floor(value / 1000);
  return wholeText(high) + THOUSANDS[value - high * 1000]!;
}

/**
 * The same as `String`, which is several times slower for a number that it has not met, since it
 * keeps each in a cache. Most have few digits, and are put together from tables.
 */
export function doubleText(value: number): string {
  const scaled = Math.round(value * 1000);
  // Fifteen digits survive a double, and division rounds as reading them does.
  if (!(scaled > 0 && scaled < 1e15 && scaled / 1000 === value)) return String(value);
  const whole = Math.floor(scaled / 1000);
  return wholeText(whole) + THOUSANDTHS[scaled - whole * 1000]!;
}
