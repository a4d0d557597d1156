import { findField, INSERT_ID } from '../rows/schema.ts';
import {
  isFileMark,
  LEDGER_LABEL,
  markOn,
  otherLedger,
  putLabels,
  unlikeLabels,
  windowLabels,
} from '../write/ledger-label.ts';
import type { ManagedTable } from '../write/managed-table.ts';
import { showsRows } from '../write/stored-rows.ts';
import type { Attempt } from './attempt.ts';

// A table may hold rows that this ledger knows nothing of, and another ledger may be writing it.

/** Whether a table that this ledger has never written to holds rows with our ids. */
async function holdsOthersRows(
  { scope, asClaimed }: Attempt,
  table: ManagedTable,
): Promise<boolean> {
  await table.lookOnce();
  const { fields = [], rowCount, bufferedSince, createdAt = 0 } = table.info ?? {};
  if (!findField(fields, INSERT_ID)) return false;
  if (rowCount || bufferedSince !== undefined) return true;
  // Neither figure shows rows of the last moments. A table newer than this window is our own.
  return createdAt < asClaimed.recordedAt && showsRows(scope, table);
}

/**
 * A ledger can be lost, or be another one than last time, as after a change of Firestore database.
 * The table then holds rows that it knows nothing of, and each window from before they were noticed
 * must be read back. Returns the time to take for such a window's last write, else null.
 */
export async function inheritedWriteAt(attempt: Attempt): Promise<number | null> {
  const { scope, identity: check, tables } = attempt;
  if (!check.pinned && check.identity.notBefore === null) {
    const isFilled =
      (await holdsOthersRows(attempt, tables.rows)) ||
      (scope.pipeline.onBadRow === 'reject' && (await holdsOthersRows(attempt, tables.rejects)));
    // This ledger pins before it writes, so if our pin is the first, those rows are not its own.
    if (isFilled) await check.pin(scope.window, scope.clock.now());
  }
  const adoptedAt = check.identity.adoptedAt;
  if (adoptedAt === null || scope.window.start >= adoptedAt) return null;
  // No write is known to be under way, so only the streaming buffer is waited for.
  return adoptedAt - scope.pipeline.readBackAfterMs;
}

/** A ledger that has pinned nothing can be told of a changed config only by the table. */
async function requireLikeWindows(attempt: Attempt): Promise<void> {
  const { scope, identity, tables } = attempt;
  const isNew = !identity.pinned && identity.former.length === 0;
  const refusal = isNew && unlikeLabels(tables.rows, scope.pipeline);
  if (refusal && (await holdsOthersRows(attempt, tables.rows))) throw refusal;
}

type Labels = Record<string, string>;
type Step = 'reading' | 'writing';

function lacks({ info }: ManagedTable, labels: Labels): boolean {
  return Object.entries(labels).some(([key, value]) => info?.labels?.[key] !== value);
}

/** False if the table changed meanwhile. Creating it may show that another ledger did so first. */
async function relabel(
  table: ManagedTable,
  found: string | undefined,
  labels: Labels,
): Promise<boolean> {
  await table.ensure();
  return markOn(table) === found && putLabels(table, labels);
}

/** A ledger in a file never takes a table over by itself. */
async function labelForFile(attempt: Attempt, labels: Labels, before: Step): Promise<void> {
  const { ledger, identity, tables } = attempt;
  const [{ mark }, table] = [ledger, tables.rows];
  while (lacks(table, labels)) {
    const found = markOn(table);
    if (found ? found !== mark : !identity.pinned && (await holdsOthersRows(attempt, table))) {
      // Another of this ledger's workers may have labelled it just now.
      await table.look();
      if (markOn(table) !== mark) throw otherLedger(table, mark, identity.pinned);
    } else if (before === 'reading' || (await relabel(table, found, labels))) return;
  }
}

/** A deployment takes a table over from a file, whose last run may still be writing. */
async function labelForDeployment(attempt: Attempt, labels: Labels, before: Step): Promise<void> {
  const { ledger, identity, scope, tables } = attempt;
  const table = tables.rows;
  while (lacks(table, labels)) {
    const found = markOn(table);
    const isOthers = Boolean(found) && found !== ledger.mark;
    if (isOthers) {
      await identity.adopt(scope.window, scope.clock.now() + scope.pipeline.readBackAfterMs);
    } else if (before === 'reading') return;
    if (!(await relabel(table, found, labels))) continue;
    if (before === 'reading' || !isOthers) return;
    throw new Error(`A ledger file was loading ${table.name} too. Its rows will be read back.`);
  }
}

/** Sees that the table's label names this ledger. */
export async function requireOwnTable(attempt: Attempt, before: Step): Promise<void> {
  const { ledger, identity, tables } = attempt;
  const [{ mark }, table] = [ledger, tables.rows];
  if (!mark) return;
  const isFile = isFileMark(mark);
  const isInDoubt = isFile && (before === 'writing' || attempt.asClaimed.seal !== null);
  await (isInDoubt ? table.look() : table.lookOnce());
  if (before === 'reading') await requireLikeWindows(attempt);
  const [first = identity] = identity.former;
  const labels = {
    ...windowLabels(attempt.scope.pipeline, first.identity.earlierThan),
    [LEDGER_LABEL]: mark,
  };
  await (isFile ? labelForFile : labelForDeployment)(attempt, labels, before);
}
