import { rowAt, RowBuffer, rowCount } from '../../shared/rows/encoders/row-buffer.ts';

export function pack(rows) {
  const buffer = new RowBuffer();
  for (const row of rows) buffer.add(row);
  return buffer.take(rows.length);
}

export const unpack = (rows) => Array.from({ length: rowCount(rows) }, (_, at) => rowAt(rows, at));
