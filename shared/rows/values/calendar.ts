// Arithmetic on checked text of the form YYYY-MM-DDTHH:MM:SS[.ffffff]Z, which is cheaper than Date.

export const DATE_PATTERN = '\\d{4}-(?:0[1-9]|1[0-2])-(?:0[1-9]|[12]\\d|3[01])';
export const CLOCK_PATTERN = '(?:[01]\\d|2[0-3]):[0-5]\\d';

function pairAt(text: string, at: number): number {
  return (text.charCodeAt(at) - 48) * 10 + text.charCodeAt(at + 1) - 48;
}

function yearOf(text: string): number {
  return pairAt(text, 0) * 100 + pairAt(text, 2);
}

/** Whether text that starts with DATE_PATTERN names a day that exists. */
export function isRealDay(text: string): boolean {
  const year = yearOf(text);
  const day = pairAt(text, 8);
  if (day <= 28) return year > 0;
  const month = pairAt(text, 5);
  const leap = year % 4 === 0 && (year % 100 !== 0 || year % 400 === 0);
  const length = month === 2 ? (leap ? 29 : 28) : [4, 6, 9, 11].includes(month) ? 30 : 31;
  return year > 0 && day <= length;
}

export function epochDays(text: string): number {
  // Years that start in March put the leap day last.
  const month = (pairAt(text, 5) + 9) % 12;
  const year = yearOf(text) - (month >= 10 ? 1 : 0);
  const leapDays = (year >> 2) - ((year / 100) | 0) + ((year / 400) | 0);
  return year * 365 + leapDays + (((153 * month + 2) / 5) | 0) + pairAt(text, 8) - 719_469;
}

/** A row's time is read to place the row, and again to encode it. */
const last = { text: '', seconds: NaN };

export function epochSeconds(text: string): number {
  if (text === last.text) return last.seconds;
  const seconds = pairAt(text, 11) * 3600 + pairAt(text, 14) * 60 + pairAt(text, 17);
  last.text = text;
  return (last.seconds = epochDays(text) * 86_400 + seconds);
}

/** A number where that is exact, which is until the year 2255; else digits. */
export function epochMicros(text: string): number | string {
  let fraction = 0;
  for (let at = 20; at < 26; at++) {
    fraction = fraction * 10 + (at < text.length - 1 ? text.charCodeAt(at) - 48 : 0);
  }
  const seconds = epochSeconds(text);
  const micros = seconds * 1e6 + fraction;
  const exact = Number.isSafeInteger(micros) && Number.isSafeInteger(seconds * 1e6);
  return exact ? micros : String(BigInt(seconds) * 1_000_000n + BigInt(fraction));
}
