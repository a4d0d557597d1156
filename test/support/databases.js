import { execFileSync } from 'node:child_process';
import { createHmac, hash, pbkdf2Sync } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { userInfo } from 'node:os';
import { join } from 'node:path';
import mysql from 'mysql2/promise';
import pg from 'pg';
import { findProgram, skipWithout } from './programs.js';
import { freePort, listening, unprivilegedUser, Workspace } from './workspace.js';

export const PASSWORD = 'hunter2/p@ss';

const POSTGRES = findProgram('postgres');
const MARIADB = findProgram('mariadbd');
// MariaDB installs itself under this name too.
const MYSQL = findProgram('mysqld', (version) => !version.includes('MariaDB'));

export const withoutPostgres = skipWithout('postgres', POSTGRES);
export const withoutMariaDb = skipWithout('mariadbd', MARIADB);
export const withoutMySql = skipWithout('mysqld', MYSQL);

export const postgresVersion = () =>
  Number(/\d+/.exec(execFileSync(POSTGRES.path, ['--version']))[0]);

/** A real PostgreSQL on loopback. */
export function startPostgres({ tls, flags = [] } = {}) {
  if (!POSTGRES) {
    throw new Error('PostgreSQL is not installed. See "Tests" in docs/architecture.md.');
  }
  const workspace = new Workspace('SIGINT', unprivilegedUser());
  return workspace.starting(() => launchPostgres(workspace, tls, flags));
}

/** A password as PostgreSQL stores it, but hashed once. The usual 4,096 rounds would slow every login. */
function quickVerifier(password) {
  const salted = pbkdf2Sync(password, 'salt', 1, 32, 'sha256');
  const keyOf = (name) => createHmac('sha256', salted).update(name).digest();
  const stored = hash('sha256', keyOf('Client Key'), 'base64');
  return `SCRAM-SHA-256$1:${btoa('salt')}$${stored}:${keyOf('Server Key').toString('base64')}`;
}

async function launchPostgres(workspace, tls, flags) {
  const { folder } = workspace;
  const files = { password: quickVerifier(PASSWORD), ...(tls && { cert: tls.cert, key: tls.key }) };
  for (const [name, text] of Object.entries(files)) {
    writeFileSync(join(folder, name), text, { mode: 0o600 });
  }
  workspace.handOver();
  await workspace.run(POSTGRES.beside('initdb'), [
    ...['--pgdata=data', '--username=postgres', '--auth=password', '--pwfile=password'],
    ...['--encoding=UTF8', '--locale=C', '--no-sync'],
  ]);
  const port = await freePort();
  const settings = [
    `port=${port}`,
    'listen_addresses=127.0.0.1',
    `unix_socket_directories=${folder}`,
    'fsync=off',
    ...flags,
    ...(tls ? ['ssl=on', `ssl_cert_file=${folder}/cert`, `ssl_key_file=${folder}/key`] : []),
  ];
  const args = ['-D', 'data', ...settings.flatMap((setting) => ['-c', setting])];
  await workspace.run(POSTGRES.path, args, 'ready to accept connections');
  const user = `postgres:${encodeURIComponent(PASSWORD)}`;
  const url = (at = port) => `postgres://${user}@127.0.0.1:${at}/postgres`;
  const client = new pg.Client(url());
  await client.connect();
  return {
    port,
    url,
    socketUrl: `postgres://${user}@/postgres?host=${folder}&port=${port}`,
    sql: async (text, values) => (await client.query(text, values)).rows,
    /** Gives the `sql` of another connection, which ends with the test. */
    async connect(t) {
      const other = new pg.Client(url());
      await other.connect();
      t.after(() => other.end());
      return async (text) => (await other.query(text)).rows;
    },
    stop: () => client.end().finally(() => workspace.stop()),
  };
}

/** A real MariaDB on loopback. */
export function startMariaDb({ tls, flags: more = [] } = {}) {
  const install = (workspace, common) =>
    workspace.run(findProgram('mariadb-install-db').path, [
      ...common,
      '--skip-test-db',
      '--auth-root-authentication-method=normal',
    ]);
  const flags = ['--innodb-log-file-size=4M', ...more];
  const workspace = new Workspace('SIGKILL');
  return workspace.starting(() => launchMySql(workspace, MARIADB, { install, flags, tls }));
}

/** A real MySQL on loopback. */
export function startMySql({ tls, flags: more = [] } = {}) {
  const install = (workspace, common) =>
    workspace.run(MYSQL.path, [...common, '--initialize-insecure']);
  // The X Plugin would listen on every address.
  const flags = ['--loose-mysqlx=OFF', '--skip-log-bin', '--innodb-redo-log-capacity=8M'];
  flags.push('--innodb-doublewrite=OFF', '--innodb-flush-log-at-trx-commit=0', ...more);
  const workspace = new Workspace('SIGKILL');
  return workspace.starting(() => launchMySql(workspace, MYSQL, { install, flags, tls }));
}

async function launchMySql(workspace, server, { install, flags, tls }) {
  const [{ folder }, port] = [workspace, await freePort()];
  const socketPath = join(folder, 'socket');
  const common = [
    '--no-defaults',
    `--user=${userInfo().username}`,
    `--datadir=${join(folder, 'data')}`,
    '--innodb-flush-method=nosync',
    ...flags,
  ];
  await install(workspace, common);
  const own = [
    `--port=${port}`,
    `--socket=${socketPath}`,
    '--bind-address=127.0.0.1',
    '--default-time-zone=+05:30',
    '--sql-mode=',
    ...(tls ? [`--ssl-cert=${tls.certFile}`, `--ssl-key=${tls.keyFile}`] : []),
  ];
  await workspace.run(server.path, [...common, ...own], 'ready for connections');
  const asRoot = { socketPath, user: 'root', multipleStatements: true };
  const client = await mysql.createConnection(asRoot);
  await client.query(
    `CREATE DATABASE shop CHARACTER SET utf8mb4; USE shop;
     CREATE USER loader@localhost IDENTIFIED BY '${PASSWORD}'; GRANT ALL ON shop.* TO loader@localhost`,
  );
  const user = `loader:${encodeURIComponent(PASSWORD)}`;
  return {
    port,
    url: (at = port) => `mysql://${user}@127.0.0.1:${at}/shop`,
    socketUrl: `mysql://${user}@/shop?socket=${socketPath}`,
    sql: async (text, values) => (await client.query(text, values))[0],
    async connect(t) {
      const other = await mysql.createConnection({ ...asRoot, database: 'shop' });
      t.after(() => other.end());
      return async (text) => (await other.query(text))[0];
    },
    stop: () => client.end().finally(() => workspace.stop()),
  };
}

/** Passes a server's answers on until so many bytes have gone, and then cuts the line or falls silent. */
export async function failingLine(t, port, bytes, how) {
  const open = new Set();
  const proxy = createServer((near) => {
    const far = connect(port, '127.0.0.1');
    let passed = 0;
    open.add(near);
    near.pipe(far).on('data', (chunk) => {
      if ((passed += chunk.length) <= bytes) near.write(chunk);
      else if (how === 'cut') near.destroy();
    });
    far.on('error', () => {}).on('close', () => near.destroy());
    near.on('error', () => {}).on('close', () => (open.delete(near), far.destroy()));
  });
  t.after(() => proxy.close());
  const refuse = () => {
    proxy.close();
    for (const socket of open) socket.destroy();
  };
  return { port: await listening(proxy), open, refuse };
}
