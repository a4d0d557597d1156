import type { InsertBody } from './api.ts';
import type { RowError } from './errors.ts';
import type { RestChannel } from './rest.ts';
import { tablePath, type TableRef } from './table-name.ts';

const GZIPPED = { 'content-encoding': 'gzip' };

interface Answer {
  insertErrors?: { index?: number; errors?: Partial<RowError>[] }[];
}

/** Sends a finished body, and returns the rows that were not stored. */
export async function insertAll(
  channel: RestChannel,
  table: TableRef,
  { bytes, gzip }: InsertBody,
  deadline: number,
): Promise<RowError[]> {
  const { insertErrors } = await channel.call<Answer>(
    `${tablePath(table, encodeURIComponent)}/insertAll`,
    { method: 'POST', body: bytes, headers: gzip ? GZIPPED : undefined },
    deadline,
  );
  return (insertErrors ?? []).map(({ index = 0, errors = [] }) => {
    const cause = errors.find(({ reason }) => reason !== 'stopped') ?? errors[0];
    const { reason = 'unknown', message = '', location } = cause ?? {};
    return { index, reason, message, location };
  });
}
