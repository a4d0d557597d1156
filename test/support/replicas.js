import pg from 'pg';
import { certificateFor } from './certificate.js';
import { startMariaDb, startMySql, startPostgres } from './databases.js';
import { findProgram } from './programs.js';
import { until } from './until.js';
import { freePort, unprivilegedUser, Workspace } from './workspace.js';

// Real replicas of real primaries, on loopback. Each starter gives `{ primary, replica, stop }`.

async function launchStandby(workspace, primary) {
  const postgres = findProgram('postgres');
  workspace.handOver();
  await workspace.run(postgres.beside('pg_basebackup'), [
    ...[`--dbname=${primary.url()}`, '--pgdata=data', '--write-recovery-conf'],
    ...['--checkpoint=fast', '--no-sync'],
  ]);
  const port = await freePort();
  const settings = [`port=${port}`, 'listen_addresses=127.0.0.1', 'unix_socket_directories='];
  const args = ['-D', 'data', ...[...settings, 'fsync=off'].flatMap((setting) => ['-c', setting])];
  await workspace.run(postgres.path, args, 'started streaming WAL');
  const url = () => primary.url(port);
  const client = await until('the standby to take connections', () => {
    const client = new pg.Client(url());
    return client.connect().then(
      () => client,
      () => undefined,
    );
  });
  const sql = async (text) => (await client.query(text)).rows;
  const reaches = async (position) => {
    const [{ lsn }] = await primary.sql('SELECT pg_current_wal_flush_lsn() AS lsn');
    const test = `SELECT 1 WHERE pg_last_wal_${position}_lsn() >= '${lsn}'`;
    await until(`the standby to ${position} its log`, async () => (await sql(test)).length > 0);
  };
  return {
    url,
    sql,
    received: () => reaches('receive'),
    caughtUp: () => reaches('replay'),
    /** `value` is as SHOW gives it. */
    async set(name, value) {
      await sql(`ALTER SYSTEM SET ${name} = ${client.escapeLiteral(value)}`);
      await sql('SELECT pg_reload_conf()');
      await until(`${name} to change`, async () => (await sql(`SHOW ${name}`))[0][name] === value);
      // The server signals its processes one by one, and takes no connection until it has told them all.
      const later = new pg.Client(url());
      await later.connect();
      await later.end();
    },
    stop: () => client.end().finally(() => workspace.stop()),
  };
}

async function pairOf(startPrimary, startReplica) {
  const primary = await startPrimary();
  try {
    const replica = await startReplica(primary);
    return { primary, replica, stop: () => replica.stop().finally(primary.stop) };
  } catch (error) {
    await primary.stop();
    throw error;
  }
}

export function startPostgresPair() {
  return pairOf(startPostgres, (primary) => {
    const workspace = new Workspace('SIGINT', unprivilegedUser());
    return workspace.starting(() => launchStandby(workspace, primary));
  });
}

/** `flavour` is 'MariaDB' or 'MySQL'. The replica's `change(option)` stops it, sets an option and starts it. */
export async function startMySqlPair(flavour) {
  const tls = await certificateFor('127.0.0.1');
  const isMariaDb = flavour === 'MariaDB';
  const start = (...flags) => (isMariaDb ? startMariaDb : startMySql)({ tls, flags });
  const word = isMariaDb ? 'MASTER' : 'SOURCE';
  const changing = (options) =>
    `CHANGE ${isMariaDb ? 'MASTER' : 'REPLICATION SOURCE'} TO ${options.map((one) => `${word}_${one}`)}`;
  return pairOf(
    () => start('--server-id=1', '--log-bin=log'),
    async (primary) => {
      const replica = await start('--server-id=2', '--read-only', '--relay-log=relay');
      const position = async () =>
        (await primary.sql(isMariaDb ? 'SHOW MASTER STATUS' : 'SHOW BINARY LOG STATUS'))[0];
      await primary.sql(`CREATE USER copier@localhost IDENTIFIED BY 'copier';
        GRANT REPLICATION SLAVE ON *.* TO copier@localhost`);
      const { File, Position } = await position();
      const address = ["HOST='127.0.0.1'", `PORT=${primary.port}`, 'SSL=1'];
      const account = ["USER='copier'", "PASSWORD='copier'"];
      const from = [`LOG_FILE='${File}'`, `LOG_POS=${Position}`];
      await replica.sql(`${changing([...address, ...account, ...from])}; START REPLICA`);
      return {
        ...replica,
        change: (option) => replica.sql(`STOP REPLICA; ${changing([option])}; START REPLICA`),
        async caughtUp() {
          const { File, Position } = await position();
          await replica.sql(`SELECT ${word}_POS_WAIT('${File}', ${Position}, 60)`);
          await until('the replica to run', async () => {
            const [status] = await replica.sql('SHOW REPLICA STATUS');
            return (status.Seconds_Behind_Master ?? status.Seconds_Behind_Source) === 0;
          });
        },
      };
    },
  );
}
