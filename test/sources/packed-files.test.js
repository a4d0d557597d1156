import assert from 'node:assert/strict';
import { test } from 'node:test';
import { constants, gzipSync, zstdCompressSync } from 'node:zlib';
import { parquetOf, workbookOf, zipOf } from './packed.js';
import { failure, readFile, rows } from './read.js';
import { assertFails, assertQuiet, assertWarns, fileTrial } from './trial.js';

const zstd = (text) => zstdCompressSync(text, { params: { [constants.ZSTD_c_checksumFlag]: 1 } });

test('Parquet brings its own types, and every digit', async (t) => {
  const optional = (name, type, more) => ({ name, type, repetition_type: 'OPTIONAL', ...more });
  const time = (isAdjustedToUTC, unit) => ({
    logical_type: { type: 'TIMESTAMP', isAdjustedToUTC, unit },
  });
  const text = { converted_type: 'UTF8' };
  const cases = [
    [[optional('big', 'INT64')], 2n ** 63n - 1n, 'INT64', '9223372036854775807'],
    [
      [
        optional('money', 'FIXED_LEN_BYTE_ARRAY', {
          type_length: 16,
          converted_type: 'DECIMAL',
          precision: 38,
          scale: 9,
        }),
      ],
      -12345678901234567890123456789n,
      'NUMERIC',
      '-12345678901234567890.123456789',
    ],
    [
      [optional('at', 'INT64', time(true, 'MICROS'))],
      -1n,
      'TIMESTAMP',
      '1969-12-31T23:59:59.999999Z',
    ],
    [
      [optional('wall', 'INT64', time(false, 'NANOS'))],
      1_000_001_000n,
      'DATETIME',
      '1970-01-01T00:00:01.000001',
    ],
    [[optional('day', 'INT32', { converted_type: 'DATE' })], 1, 'DATE', '1970-01-02'],
    [
      [optional('clock', 'INT64', { converted_type: 'TIME_MICROS' })],
      3_600_000_001n,
      'TIME',
      '01:00:00.000001',
    ],
    [[optional('small', 'FLOAT')], 0.1, 'FLOAT64', 0.1],
    [[optional('code', 'BYTE_ARRAY', text)], '2026-01-01', 'STRING', '2026-01-01'],
    [[optional('raw', 'BYTE_ARRAY')], Uint8Array.of(0, 255), 'BYTES', 'AP8='],
    [[optional('doc', 'BYTE_ARRAY', { converted_type: 'JSON' })], { a: [1] }, 'JSON', '{"a":[1]}'],
    [
      [optional('who', undefined, { num_children: 1 }), optional('first name', 'BYTE_ARRAY', text)],
      { 'first name': 'A' },
      'RECORD',
      { first_name: 'A' },
    ],
    [
      [
        optional('tags', undefined, { num_children: 1, converted_type: 'LIST' }),
        { name: 'list', repetition_type: 'REPEATED', num_children: 1 },
        optional('element', 'INT64', time(true, 'MILLIS')),
      ],
      [1n],
      'TIMESTAMP',
      ['1970-01-01T00:00:00.001000Z'],
    ],
    [[optional('never', 'BOOLEAN')], null, 'BOOL', undefined],
  ];
  const schema = [
    { name: 'root', num_children: cases.length },
    ...cases.flatMap(([elements]) => elements),
  ];
  const file = parquetOf(
    cases.map(([[{ name }], value]) => ({ name, data: [null, value] })),
    { schema, rowGroupSize: 1 },
  );
  for (const write of ['insert', 'atomic']) {
    const loaded = await fileTrial(t, 'a.parquet', file, {}, { write });
    assertQuiet(loaded, [
      {},
      Object.fromEntries(cases.slice(0, -1).map(([[{ name }], , , stored]) => [name, stored])),
    ]);
    assert.deepEqual(
      await loaded.columns(),
      cases.map(([[{ name }], , type]) => `${name} ${type}`),
    );
  }
});

test("a workbook's strings, numbers, dates and formulas", async () => {
  const strings =
    '<si><r><t>東</t></r><r><t xml:space="preserve">京_x000D_</t></r><rPh><t>トウ</t></rPh></si>';
  const cells = {
    shared: ['<c t="s"><v>0</v></c>', '東京\r'],
    tenth: ['<c><v>0.10000000000000001</v></c>', 0.1],
    long: ['<c><v>9007199254740993</v></c>', 9007199254740993n],
    flag: ['<c t="b"><v>1</v></c>', true],
    sum: ['<c><f>1+1</f><v>2</v></c>', 2],
    joined: ['<c t="str"><f>"a"</f><v>a</v></c>', 'a'],
    day: ['<c s="1"><v>46082</v></c>', '2026-03-01'],
    early: ['<c s="1"><v>59</v></c>', '1900-02-28'],
    moment: ['<c s="2"><v>46082.416666666664</v></c>', '2026-03-01T10:00:00'],
    clock: ['<c s="3"><v>0.5</v></c>', '12:00:00'],
    days: ['<c s="4"><v>3</v></c>', 3],
  };
  const sheet = [Object.keys(cells), Object.values(cells).map(([xml]) => xml)];
  const expected = Object.fromEntries(
    Object.entries(cells).map(([name, [, value]]) => [name, value]),
  );
  assert.deepEqual(await readFile('a.xlsx', await workbookOf({ A: sheet }, { strings })), [
    expected,
  ]);
  const mac = await workbookOf(
    { A: [['a', 'b', 'day'], ['<c r="C2" s="1"><v>44620</v></c>']] },
    { properties: 'date1904="1"' },
  );
  assert.deepEqual(await readFile('a.xlsx', mac), [{ a: null, b: null, day: '2026-03-01' }]);
});

test('an error cell, or a formula with no value, is a bad row', async (t) => {
  const withCell = (xml) =>
    workbookOf({
      A: [
        ['id', 'v'],
        [1, xml],
        [2, 5],
      ],
    });
  const failed = await withCell('<c t="e"><f>1/0</f><v>#DIV/0!</v></c>');
  assertFails(
    await fileTrial(t, 'a.xlsx', failed),
    /line 2: field v is the error #DIV\/0!.*nullValues/,
  );
  assertQuiet(await fileTrial(t, 'a.xlsx', failed, { nullValues: ['#DIV/0!'] }), [1, 2]);
  assertFails(await fileTrial(t, 'a.xlsx', await withCell('<c><f>1+1</f></c>')), /no saved value/);
});

test("a sheet is chosen by name or number, and its header by CSV's rules", async (t) => {
  const book = await workbookOf({
    One: [['Report'], [], ['id', 'v'], [1, 5]],
    Empty: [],
    Bare: [
      [2, 6],
      [3, 7],
    ],
  });
  assertWarns(await fileTrial(t, 'a.xlsx', book), 'more-records', /"Bare" has rows too. Set sheet/);
  for (const sheet of ['One', 1]) assertQuiet(await fileTrial(t, 'a.xlsx', book, { sheet }), [1]);
  assertFails(await fileTrial(t, 'a.xlsx', book, { sheet: 'Bare' }), /looks like data.*columns/);
  assertQuiet(await fileTrial(t, 'a.xlsx', book, { sheet: 'Bare', columns: ['id', 'v'] }), [2, 3]);
  assertFails(
    await fileTrial(t, 'a.xlsx', book, { sheet: 'one' }),
    /one of: "One", "Empty", "Bare"/,
  );
});

test('a zip gives every data file in name order, and passes over litter', async () => {
  const archive = await zipOf({
    'b/2.ndjson.gz': gzipSync('{"id":2}'),
    'a.json': '[{"id":1}]',
    'd.xlsx': await workbookOf({ A: [['id'], [4]] }),
    'c.parquet': parquetOf([{ name: 'id', data: [3], type: 'INT32' }]),
    ...Object.fromEntries(
      ['__MACOSX/._a.json', '.DS_Store', 'README.txt'].map((name) => [name, '\0junk']),
    ),
  });
  for (const name of ['a.zip', 'no-extension']) {
    assert.deepEqual(await readFile(name, archive), rows(1, 2, 3, 4));
  }
  await failure(readFile('a.zip', await zipOf({ 'README.md': 'x' })), /no data file/);
  await failure(readFile('a.zip', await zipOf({ 'in.zip': archive })), /within an archive/);
});

test('zstd may have several frames, and ones that are to be skipped', async () => {
  const skipped = Buffer.from('502a4d1802000000ffff', 'hex');
  const many = Array.from({ length: 30_000 }, (_, id) => `{"id":${id + 2}}\n`).join('');
  const records = await readFile(
    'a.ndjson.zst',
    Buffer.concat([skipped, zstd('{"id":0}\n{"id"'), zstd(':1}\n'), skipped, zstd(many), zstd('')]),
  );
  assert.deepEqual(records, rows(...Array(30_002).keys()));
  await failure(
    readFile('a.ndjson.zst', Buffer.concat([zstd('{}\n'), Buffer.from('junk')])),
    /other bytes/,
  );
});

test('a file of any format that is cut anywhere, or damaged, fails', async () => {
  const text = 'id\n1\n2\n';
  const stored = await zipOf({ 'a.csv': text }, { compress: false });
  const files = {
    'a.csv.zst': zstd(text),
    'a.zip': stored,
    'a.xlsx': await workbookOf({ A: [['id'], [1]] }),
    'a.parquet': parquetOf([{ name: 'id', data: [1, 2], type: 'INT32' }]),
  };
  for (const [name, whole] of Object.entries(files)) {
    for (let length = 0; length < whole.length; length += Math.ceil(whole.length / 25)) {
      await failure(readFile(name, whole.subarray(0, length)), /truncated|damaged/);
    }
  }
  for (const name of ['a.csv.zst', 'a.zip']) {
    const changed = Buffer.from(files[name]);
    changed[changed.indexOf('\n1\n') + 1]++;
    await failure(readFile(name, changed), /checksum/i);
  }
});

test('an archive that expands past the limit is refused', async () => {
  const blanks = Buffer.alloc(2 ** 27 + 1, '\n'.padStart(2 ** 16));
  await failure(
    readFile('a.zip', await zipOf({ 'a.csv': blanks }, { compressionLevel: 1 })),
    /expands past the limit/,
  );
  await failure(readFile('a.csv.zst', zstd(blanks)), /expands past the limit/);
});
