// Needs its own process: Google's library remembers the login that it finds in the environment.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { googleLogIn } from '../support/google-tokens.js';
import { HOUR, W } from '../support/rig.js';
import { answer, mockRecipe } from './mock.js';

const CLEAN = { error: undefined, warnings: [] };
const RANGE = "'Q1/Q2 stock'!A:D";
const HEADER = ['id', 'Unit price', 'due', 'note'];
const money = (number) => ({ number, shown: `$${number.toFixed(2)}` });
const day = (shown) => ({ serial: Date.parse(shown) / (24 * HOUR) + 25_569, shown });

function rendered(cell, { valueRenderOption, dateTimeRenderOption }) {
  if (valueRenderOption !== 'UNFORMATTED_VALUE') return cell.shown ?? String(cell);
  if (cell.serial) return dateTimeRenderOption === 'FORMATTED_STRING' ? cell.shown : cell.serial;
  return cell.number ?? cell;
}

async function sheet(t, cells, options) {
  await googleLogIn(t);
  return mockRecipe(t, 'google-sheets', {
    options,
    env: () => ({ SHEET_ID: 'sheet-id', SHEET_RANGE: RANGE }),
    throttleWhen: () => true,
    throttle: () => answer(429, { error: { code: 429, status: 'RESOURCE_EXHAUSTED' } }),
    api({ url, query, headers }) {
      assert.match(headers.authorization, /\/auth\/spreadsheets\.readonly$/);
      const [, range] = /^\/v4\/spreadsheets\/sheet-id\/values\/([^/]+)$/.exec(url.pathname);
      assert.equal(decodeURIComponent(range), RANGE);
      const values = cells.map((row) =>
        row
          .slice(0, row.findLastIndex((cell) => cell !== '') + 1)
          .map((cell) => rendered(cell, query)),
      );
      return answer(200, { range: RANGE, majorDimension: 'ROWS', ...(values[0] && { values }) });
    },
  });
}

const stock = () => [
  HEADER,
  [1, money(1234.567), day('2026-03-01'), 'long'],
  ['', '', '', ''],
  [2, '', day('2026-03-02'), ''],
  [3, money(4), '', ''],
];

test('google-sheets: exact numbers, dates, short and blank rows, and an empty range', async (t) => {
  const cells = stock();
  const recipe = await sheet(t, cells);
  assert.deepEqual(await recipe.loadWindow(W), CLEAN);
  assert.deepEqual(
    recipe.rows().map((row) => [row.id, row.Unit_price, row.due, row.note].join()),
    ['1,1234.567,2026-03-01,long', '2,,2026-03-02,', '3,4,,'],
  );
  cells.length = 0;
  recipe.clock.advance(HOUR);
  const { error, warnings } = await recipe.loadWindow(W + HOUR);
  assert.deepEqual(
    [error, warnings.map(({ kind }) => kind), recipe.rows().length],
    [undefined, ['small-snapshot'], 3],
  );
});

test('google-sheets: as a mirror it stores only a changed row and a deleted one', async (t) => {
  const cells = stock();
  const recipe = await sheet(t, cells, { mode: 'mirror', key: ['id'] });
  assert.deepEqual(await recipe.loadWindow(W), CLEAN);
  cells.pop();
  cells[1][3] = '';
  assert.deepEqual(await recipe.loadWindow(W + HOUR), CLEAN);
  assert.deepEqual(
    recipe
      .rows()
      .slice(3)
      .map(({ id, note, _deleted }) => [id, note, _deleted].join())
      .sort(),
    [',,true', '1,,false'],
  );
});
