import { SourceError } from '../../../runtime/errors.ts';
import { CHUNK_BYTES, MAX_RECORD_CHARS, tooLarge, truncated } from '../../common/limits.ts';
import { type RecordBatch, UnreadableRecord } from '../../common/records.ts';
import { isEmptyRow } from '../table/row.ts';
import { countOf, isBlank, type Text } from '../text/lines.ts';
import { detectLayout, type Layout } from './layout.ts';
import type { CsvOptions } from './options.ts';
import { RecordMaker, textOfRow, trimmed } from './records.ts';
import { type Row, RowSplitter } from './rows.ts';

const QUOTE_ADVICE = 'Double any quote inside a value, or set quote: false if none are quoted.';
const ESCAPE_ADVICE = "If a backslash goes before each quote in a value, set escape: '\\\\'.";

/** After a bad quote nobody can tell where rows end, so it fails the file and not one row. */
function refuseBadQuoting({ quoting, line, raw }: Row, name: string): void {
  if (!quoting) return;
  const isEscaped = raw.includes('\\"');
  if (quoting === 'unclosed' && !isEscaped) {
    throw truncated(
      name,
      `the quote opened on line ${line} never closes`,
      'If quotes are ordinary text, set quote: false.',
    );
  }
  throw new SourceError(
    `${name} line ${line} has a stray quote. ${isEscaped ? ESCAPE_ADVICE : QUOTE_ADVICE}`,
  );
}

async function* afterSkipped(text: Text, { skipLines, newline }: Layout): AsyncGenerator<string> {
  let left = skipLines;
  for await (let chunk of text.chunks) {
    for (; left > 0 && chunk.includes(newline); left--) {
      chunk = chunk.slice(chunk.indexOf(newline) + 1);
    }
    if (left === 0) yield chunk;
  }
}

async function* readRows(text: Text, layout: Layout): AsyncGenerator<Row[]> {
  const splitter = new RowSplitter(layout, layout.skipLines + 1);
  const notBlank = new RegExp(
    `[^\\s\\u${layout.delimiter.charCodeAt(0).toString(16).padStart(4, '0')}]`,
  );
  let pending = '';
  let splitAtChars = 0;
  for await (const chunk of afterSkipped(text, layout)) {
    pending += chunk;
    if (pending.length <= splitAtChars) continue;
    // The parser takes a microsecond over each empty line, and a file may have millions.
    const visible = pending.search(notBlank);
    const blanks = pending.lastIndexOf(layout.newline, visible === -1 ? Infinity : visible) + 1;
    splitter.line += countOf(layout.newline, pending.slice(0, blanks));
    pending = pending.slice(blanks);
    if (pending === '') continue;
    const { rows, rest } = splitter.split(pending, false);
    pending = rest;
    yield rows;
    if (rest.length > MAX_RECORD_CHARS) {
      throw tooLarge(
        `${text.name} line ${splitter.line}`,
        `A quote may be unclosed. ${QUOTE_ADVICE}`,
      );
    }
    // A row of many chunks is split again only when it has doubled.
    splitAtChars = rest.length > CHUNK_BYTES ? Math.min(rest.length * 2, MAX_RECORD_CHARS) : 0;
  }
  yield splitter.split(pending, true).rows;
}

export async function* readCsv(
  text: Text,
  options: CsvOptions,
  tabs: boolean,
): AsyncGenerator<RecordBatch> {
  // An error in JSON would otherwise pass for a header with no rows.
  if (/^\s*(\[\s*)?\{\s*"[^"]*"\s*:/.test(text.head)) {
    throw new SourceError(`${text.name} is JSON, not CSV: ${text.secrets.quote(text.head)}`);
  }
  const layout = detectLayout(text, options, tabs);
  const { columns } = options;
  let maker =
    columns &&
    new RecordMaker(
      columns,
      columns.map((name) => name.trim()),
      layout,
      options,
      text,
    );
  let last: Row | undefined;
  for await (const found of readRows(text, layout)) {
    const rows: Row[] = [];
    const records: unknown[] = [];
    for (const row of found) {
      refuseBadQuoting(row, text.name);
      if (isEmptyRow(row)) continue;
      if (maker) {
        rows.push(row);
        records.push(maker.make(row));
      } else {
        if (
          isBlank(text.head) &&
          !options.delimiter &&
          row.cells.length === 1 &&
          /[;\t|]/.test(row.raw)
        ) {
          throw new SourceError(
            `${text.name} is blank up to line ${row.line}, too far to tell its delimiter. Set delimiter.`,
          );
        }
        const names = row.cells.map((cell) => trimmed(cell, row, layout.quote));
        maker = new RecordMaker(row.cells, names, layout, options, text);
      }
    }
    if (records.length === 0) continue;
    last = rows.at(-1);
    yield {
      records,
      textual: maker!.rules,
      locate: (index) => `${text.name} line ${rows[index]?.line}`,
      raw(index) {
        const record = records[index];
        return record instanceof UnreadableRecord ? record.text : textOfRow(rows[index]!);
      },
    };
  }
  if (last) maker!.warnIfLastIsMessage(last);
}
