// Needs its own process: it sets the time zone.
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { after, before, describe, test } from 'node:test';
import example from '../../examples/postgres/slurp.config.ts';
import { certificateFor } from '../support/certificate.js';
import { postgresVersion, startPostgres, withoutPostgres } from '../support/databases.js';
import { until } from '../support/until.js';
import { assertExact, databaseSuite } from './database-suite.js';
import { latestSignsSuite } from './latest-signs-suite.js';
import { mirrorReadSuite, readPaged } from './mirror-read-suite.js';
import { privateColumnsSuite } from './private-columns-suite.js';
import { failure, read } from './read.js';
import { assertFails, assertQuiet, trial } from './trial.js';

process.env.TZ = 'America/St_Johns';

describe('PostgreSQL', { skip: withoutPostgres }, () => {
  let db;
  before(async () => {
    const tls = await certificateFor('127.0.0.1');
    const flags = [
      'TimeZone=Asia/Kathmandu',
      'DateStyle=German',
      'IntervalStyle=postgres_verbose',
      'bytea_output=escape',
      'extra_float_digits=-3',
    ];
    db = { ...(await startPostgres({ tls, flags })), tls };
    await db.sql(`CREATE EXTENSION citext; CREATE TYPE size AS ENUM ('small', 'medium', 'large');
    CREATE DOMAIN code AS varchar(9); CREATE DOMAIN fit AS size; CREATE TYPE pair AS (a int, b int);
    CREATE COLLATION anycase (provider = icu, locale = 'und-u-ks-level2', deterministic = false)`);
  });
  after(() => db?.stop());

  databaseSuite('postgres', () => db, {
    wallTime: 'timestamp',
    quote: '"',
    schema: 'public',
    asText: '::text',
    manyRows: "SELECT n, repeat('x', 100) AS text FROM generate_series(1, 50000) n",
    verify: 'sslmode=verify-full&sslrootcert',
  });

  const quoted = (...texts) => texts.map((text) => `'${text}'`);
  const TEXTS = quoted('', 'a', 'B', 'c ', 'é', 'Z', "o''k", '\\', '😀', '10', '9');
  const SIZES = quoted('large', 'small', 'medium');

  const words = {
    setZone: (hours) =>
      `ALTER DATABASE postgres SET TimeZone = 'Etc/GMT${hours > 0 ? '-' : '+'}${Math.abs(hours)}'`,
    resetZone: 'ALTER DATABASE postgres RESET TimeZone',
    utcNow: "(now() AT TIME ZONE 'utc')",
    wallTime: 'timestamp',
    instant: 'timestamptz',
    longText: 'text',
    utc: (time) => `'${time}Z'`,
    series: (count) => `generate_series(1, ${count}) seq`,
    analyze: 'ANALYZE',
    retype: (column, type) => `ALTER ${column} TYPE ${type}`,
    dropKey: 'DROP CONSTRAINT $_pkey',
    lock: (table) => `BEGIN; LOCK ${table}`,
    rewriteAndUnlock: (table) => `ALTER TABLE ${table} ALTER id TYPE int USING id + 0; COMMIT`,
    waiting: 'SELECT 1 FROM pg_locks WHERE NOT granted',
    async rowsRead(table) {
      // A connection reports its counts as it ends.
      const ours = "SELECT 1 FROM pg_stat_activity WHERE application_name = 'bq-slurp'";
      await until('the read to end', async () => (await db.sql(ours)).length === 0);
      // The test's own connection reports at most once a second, and its scans must not count as the read's.
      await db.sql('SELECT pg_stat_force_next_flush()');
      const [{ count }] = await db.sql(
        `SELECT seq_tup_read + (SELECT sum(idx_tup_read) FROM pg_stat_user_indexes WHERE relid = t.relid) AS count
      FROM pg_stat_user_tables t WHERE relname = '${table}'`,
      );
      return Number(count);
    },
    keys: [
      [
        'int8',
        ['-9223372036854775808', '9007199254740992', '9007199254740993', '9007199254740994'],
      ],
      ['numeric', quoted('0.1', '0.10000000000000000001', '0.10000000000000000002', '-1', 'NaN')],
      ['float4', quoted('0.1', '0.10000001', '0.7', '1e-30', '-Infinity', 'NaN')],
      ['float8', quoted('0.3', '0.30000000000000004', '5e-324', 'Infinity')],
      ['text', [...TEXTS, "'c'", "'A'"]],
      ['text COLLATE "und-x-icu"', [...TEXTS, "'c'", "'A'"]],
      ['text COLLATE anycase', TEXTS],
      ['citext', TEXTS],
      ['char(4)', [...TEXTS, "E'a\\t'"]],
      ['code', TEXTS],
      ['uuid', ['0', 'f', '8'].map((digit) => `'${digit.repeat(32)}'`)],
      ['bytea', quoted('', '\\x00', '\\x0000', '\\xff', '\\x5c27')],
      ['size', SIZES],
      ['bool', ['true', 'false']],
      [
        'timestamptz',
        quoted('2026-01-01 0:0:0.000001', '2026-01-01 0:0:0.000002', '0044-03-15 BC', 'infinity'),
      ],
      ['timestamp', quoted('2026-01-02 0:0:0.000001', '2026-01-02 0:0:0.000002', '2026-02-01')],
      ['time', quoted('0:0:0.000001', '0:0:0.000002', '24:00')],
      ['interval', quoted('1 month', '29 days', '-1 day 0.000001 s')],
      ['inet', quoted('10.0.0.1', '9.0.0.0/8', '::1')],
      ['fit', SIZES, false],
      ['pair', quoted('(1,2)', '(1,)'), false],
      ['int[]', quoted('{1}', '{1,2}'), false],
    ],
    seeks: [
      ['int8', '9007199254740992 + seq'],
      ['varchar(40) COLLATE anycase', 'md5(seq::text)'],
      ['citext', 'md5(seq::text)'],
      ['uuid', 'md5(seq::text)::uuid'],
      ['float4', 'seq / 7.0'],
      ['timestamptz', 'to_timestamp(seq / 7.0)'],
    ],
    indexes: [
      ...[
        ['(id DESC, s DESC)', true],
        ['(id) INCLUDE (s)', true],
        ['(id, s DESC)', false],
        ['(id) WHERE id > 1', false],
        ['(lower(s))', false],
        ['(s text_pattern_ops)', false],
        ['(s COLLATE anycase)', false],
      ].map(([index, isPaged]) => [
        `CREATE TABLE $ (id int NOT NULL, s text NOT NULL); CREATE UNIQUE INDEX ON $ ${index}`,
        isPaged,
      ]),
      ...(postgresVersion() >= 18
        ? [
            [
              'CREATE TABLE $ (id int UNIQUE, s text); INSERT INTO $ VALUES (null); ALTER TABLE $ ADD NOT NULL id NOT VALID',
              false,
            ],
          ]
        : []),
      [
        'CREATE TABLE $ (id int PRIMARY KEY, s text); CREATE TABLE $_c () INHERITS ($); INSERT INTO $_c VALUES (1), (2), (2)',
        false,
      ],
      [
        `CREATE TABLE $ (id int PRIMARY KEY, s text) PARTITION BY LIST (id);
      CREATE TABLE $_a PARTITION OF $ FOR VALUES IN (2); CREATE TABLE $_b PARTITION OF $ DEFAULT`,
        true,
      ],
    ],
  };
  mirrorReadSuite('postgres', () => db, words);
  latestSignsSuite('postgres', () => db, words);
  privateColumnsSuite('postgres', () => db, words);

  test('a partition that is rewritten while the read waits for it is read whole', async (t) => {
    await db.sql(`CREATE TABLE parted (id int) PARTITION BY LIST (id); CREATE TABLE part PARTITION OF parted DEFAULT;
    INSERT INTO parted VALUES (1)`);
    const other = await db.connect(t);
    await other('BEGIN; TRUNCATE part; INSERT INTO part VALUES (1)');
    const reading = read({ type: 'postgres', url: db.url(), table: 'parted' });
    const waiting = 'SELECT 1 FROM pg_locks WHERE NOT granted';
    await until('the read to wait', async () => (await db.sql(waiting)).length > 0);
    await other('COMMIT');
    assert.deepEqual(await reading, [{ id: 1 }]);
  });

  test('row-level security fails the mirror of a table, and each piece of advice works', async () => {
    await db.sql(`CREATE ROLE tenant LOGIN PASSWORD 'tenant-password';
    CREATE TABLE guarded (id int PRIMARY KEY); INSERT INTO guarded SELECT generate_series(1, 10);
    CREATE VIEW through WITH (security_invoker) AS SELECT * FROM guarded;
    GRANT SELECT ON guarded, through TO tenant; CREATE POLICY half ON guarded USING (id <= 5)`);
    const url = db.url().replace(/\/\/.*@/, '//tenant:tenant-password@');
    const count = async (options, from) =>
      (await read({ type: 'postgres', url, ...options }, { mirror: { from } })).length;
    const hidden = /Row-level security may hide rows/;
    const between = () => db.sql('ALTER TABLE guarded ENABLE ROW LEVEL SECURITY');
    await failure(readPaged({ type: 'postgres', url, table: 'guarded' }, { between }), hidden);
    await failure(count({ table: 'guarded' }), hidden);
    await failure(count({ table: 'guarded', column: 'id' }, '1'), hidden);
    await failure(count({ table: 'through' }), hidden);
    await failure(count({ query: 'SELECT * FROM guarded' }), hidden);

    await db.sql('CREATE POLICY whole ON guarded FOR SELECT TO tenant USING (true)');
    assert.equal(await count({ table: 'guarded' }), 10);
    await db.sql('CREATE POLICY few ON guarded AS RESTRICTIVE USING (id < 3)');
    await failure(count({ table: 'guarded' }), hidden);
    await db.sql('ALTER ROLE tenant BYPASSRLS');
    assert.deepEqual(
      [await count({ table: 'guarded' }), await count({ table: 'through' })],
      [10, 10],
    );
  });

  test("every value is exact, whatever the server's zone and styles", async (t) => {
    await db.sql("CREATE TYPE mood AS ENUM ('calm'); CREATE DOMAIN amount AS int");
    await assertExact(t, db, 'postgres', [
      ['int8', '-9223372036854775808', 'INT64', '-9223372036854775808'],
      [
        'numeric(29, 9)',
        '12345678901234567890.123456789',
        'NUMERIC',
        '12345678901234567890.123456789',
      ],
      ['numeric', '0.1234567890123456789012', 'BIGNUMERIC', '0.1234567890123456789012'],
      ['money', '-1234.5', 'NUMERIC', '-1234.5'],
      ['float8', '0.30000000000000004', 'FLOAT64', 0.30000000000000004],
      ['float4', '0.1', 'FLOAT64', 0.1],
      ['bool', 'true', 'BOOL', true],
      ['text', "'007'", 'STRING', '007'],
      [
        'timestamptz',
        "'1900-03-01 10:00:00.000001+02'",
        'TIMESTAMP',
        '1900-03-01T08:00:00.000001Z',
      ],
      ['timestamp', "'2026-03-01 10:00:00.999999'", 'DATETIME', '2026-03-01T10:00:00.999999'],
      ['date', "'2026-03-01'", 'DATE', '2026-03-01'],
      ['time', "'23:59:59.5'", 'TIME', '23:59:59.500000'],
      [
        'interval',
        "'-1 year -2 months 3 days -04:05:06.000007'",
        'INTERVAL',
        '-1-2 3 -4:5:6.000007',
      ],
      ['jsonb', `'{"n": 9007199254740993}'`, 'JSON', '{"n":9007199254740993}'],
      ['json', "'null'", 'JSON', 'null'],
      ['jsonb', "'[]'", 'JSON', '[]'],
      ['bytea', String.raw`'\x00ff'`, 'BYTES', 'AP8='],
      [
        'uuid',
        "'a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11'",
        'STRING',
        'a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11',
      ],
      ['mood', "'calm'", 'STRING', 'calm'],
      ['mood[]', "'{calm}'", 'STRING', ['calm']],
      ['amount[]', "'{1,2}'", 'INT64', ['1', '2']],
      ['numeric[]', "'{0.1234567890123456789012}'", 'BIGNUMERIC', ['0.1234567890123456789012']],
      ['text[]', String.raw`ARRAY['a,"b\', 'NULL', '']`, 'STRING', ['a,"b\\', 'NULL', '']],
    ]);
  });

  test('a date that is off the calendar loads once a transform replaces it, as advised', async (t) => {
    for (const value of ['infinity', '0044-03-15 BC', '10000-01-01']) {
      const query = `SELECT unnest('{2026-03-01, ${value}}'::date[]) AS v, 1 AS n`;
      const source = { type: 'postgres', url: db.url(), query };
      assertFails(await trial(t, { source }), /year 1 to 9999. Replace it in a transform/);
      const transform = ({ v }) => ({ n: 1, v: v === value ? null : v });
      const { rows } = await trial(t, { source, transform });
      assert.deepEqual(new Set(rows.map(({ v }) => v ?? null)), new Set(['2026-03-01', null]));
    }
  });

  test('what BigQuery cannot hold is a bad row that names the value', async (t) => {
    for (const [value, cast] of [
      ['infinity', 'timestamptz'],
      ['-infinity', 'date'],
      ['NaN', 'numeric'],
      ['24:00:00', 'time'],
      ['0044-03-15 BC', 'date'],
    ]) {
      const source = { type: 'postgres', url: db.url(), query: `SELECT '${value}'::${cast} AS v` };
      assertFails(await trial(t, { source }), new RegExp(`query row 1: field v: "${value}"`));
    }
  });

  test('an array with a null, or of two dimensions, fits a STRING or a JSON column', async (t) => {
    for (const [literal, text] of [
      ["'{{1,2},{3,4}}'::int[]", '[[1,2],[3,4]]'],
      ["'{9007199254740993,NULL}'::int8[]", '[9007199254740993,null]'],
      [`'{{a,NULL},{"b,c",""}}'::text[]`, '[["a",null],["b,c",""]]'],
      ["ARRAY['2026-03-01', null]::date[]", '["2026-03-01",null]'],
      [`ARRAY['{"a": 1}', null]::jsonb[]`, '[{"a":1},null]'],
    ]) {
      const source = { type: 'postgres', url: db.url(), query: `SELECT ${literal} AS v` };
      assertFails(await trial(t, { source }), /REPEATED column cannot hold.*[Uu]se JSON/);
      for (const type of ['STRING', 'JSON']) {
        assertQuiet(await trial(t, { source, schema: [{ name: 'v', type }] }), [{ v: text }]);
      }
    }
  });

  test('the example replicates its table', async (t) => {
    await db.sql(
      readFileSync(
        new URL('../../examples/postgres/orders.sql', import.meta.url),
        'utf8',
      ).replaceAll('orders', 'example'),
    );
    const [{ source, mode }] = example.pipelines;
    const options = { source: { ...source, table: 'example' }, mode };
    assertQuiet(await trial(t, options, { env: { DATABASE_URL: db.url() } }), [1, 2]);
  });

  test('a test server that cannot start says why', async () => {
    await assert.rejects(
      startPostgres({ flags: ['no_such_setting=1'] }),
      /postgres ended with exit code 1:\n.*unrecognized configuration parameter "no_such_setting"/,
    );
  });
});
