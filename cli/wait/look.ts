import type { Pipeline } from '../../shared/config/types.ts';
import type { Checkers } from '../../shared/context/services.ts';
import { requireOwned, type Standing, standingOf } from '../../shared/contract/standing.ts';
import { describeWaiting, isHeld, type WindowRecord } from '../../shared/ledger/record.ts';
import { UsageError } from '../../shared/runtime/errors.ts';
import {
  type Completeness,
  completenessOf,
  isWhole,
  sharesOf,
  wasDropped,
} from '../../shared/schedule/completeness.ts';
import { scheduledSpan } from '../../shared/schedule/plan.ts';
import { isScheduled } from '../../shared/schedule/shares.ts';
import { ceilTo, iso, type Span, windowAt } from '../../shared/windows/window.ts';

// One look at whether a pipeline is complete through a time, and at what is in the way.

export interface Look {
  pipeline: Pipeline;
  /** `blocked` means that a person must act. */
  state: 'complete' | 'waiting' | 'blocked';
  completeThrough: number | null;
  reason: string | null;
}

type Obstacle = Pick<Look, 'state' | 'reason'>;

const WINDOWS_PER_READ = 100;

const COMPLETE: Obstacle = { state: 'complete', reason: null };
const blocked = (reason: string): Obstacle => ({ state: 'blocked', reason });
const held = ({ start, problem }: WindowRecord): Obstacle =>
  blocked(`window ${iso(start)} is held: ${problem!.message}`);

function describeProgress(
  { settleMs }: Pipeline,
  window: Span,
  record: WindowRecord | undefined,
  now: number,
): string {
  const { lease, waiting, problem, backfill } = record ?? {};
  if (lease && lease.until > now) return 'is loading';
  if (waiting) return `is waiting: ${describeWaiting(waiting)}`;
  if (problem) return `failed, and will be tried again: ${problem.message}`;
  if (window.end + settleMs > now) return `is not due until ${iso(window.end + settleMs)}`;
  return backfill ? 'is queued in a backfill' : 'is due, and waits for a tick or a run';
}

/** A live source needs only the first window that reaches `through`, or any later one. */
async function nextOfLive(
  { ledger }: Checkers,
  { own }: Standing,
  through: number,
  now: number,
): Promise<NonNullable<Completeness['next']>> {
  const { pipeline } = own;
  const reaching = ceilTo(through, pipeline.everyMs) - pipeline.everyMs;
  const window = windowAt(pipeline, Math.max(reaching, scheduledSpan(pipeline, now).start));
  return { share: own, window, record: (await ledger.windows(pipeline, window))[0] };
}

async function obstacleTo(
  services: Checkers,
  standing: Standing,
  found: Completeness['next'],
  through: number,
  now: number,
): Promise<Obstacle> {
  const { pipeline } = standing.own;
  requireOwned(standing, pipeline);
  if (through > pipeline.end || (!found && !pipeline.live)) {
    return blocked(`its \`end\` is ${iso(pipeline.end)}, so no later window will load`);
  }
  const { share, window, record } = found ?? (await nextOfLive(services, standing, through, now));
  const name = `window ${iso(window.start)}`;
  if (record && isHeld(record)) return held(record);
  if (record && !pipeline.live && wasDropped(record, standing.contract.generation)) {
    return blocked(`the table was dropped after ${name} was loaded`);
  }
  const isTicked = share.isTicked && window.start >= share.pipeline.start;
  if (!isTicked && !record?.asked && !record?.lease) {
    return blocked(
      `${name} was not loaded before the pipeline was renamed, and no tick will load it`,
    );
  }
  // A later window may be held while this one is only slow.
  for (const { pipeline: series } of pipeline.live ? [] : sharesOf(standing)) {
    const span = { start: window.start, end: Math.min(through, series.end) };
    const unfinished = span.end > span.start ? await services.ledger.unfinished(series, span) : [];
    const stuck = unfinished.find((one) => isHeld(one) && !isWhole(one));
    if (stuck) return held(stuck);
  }
  return { state: 'waiting', reason: `${name} ${describeProgress(pipeline, window, record, now)}` };
}

/** `completeThrough` counts from `start`, but a backfill may be loading windows before that. */
async function backfillObstacle(
  { ledger }: Checkers,
  standing: Standing,
  through: number,
  now: number,
): Promise<Obstacle | undefined> {
  for (const share of standing.own.pipeline.live ? [] : sharesOf(standing)) {
    const { pipeline } = share;
    const end = Math.min(through, pipeline.start);
    for (let start = -Infinity; start < end;) {
      const page = await ledger.unfinished(pipeline, { start, end }, WINDOWS_PER_READ);
      const open = page.filter((record) => isScheduled(share, record) && !isWhole(record));
      const [first, stuck] = [open[0], open.find(isHeld)];
      if (stuck) return held(stuck);
      if (first) {
        const progress = describeProgress(pipeline, first, first, now);
        return { state: 'waiting', reason: `window ${iso(first.start)} ${progress}` };
      }
      start = page[WINDOWS_PER_READ - 1]?.end ?? end;
    }
  }
  return undefined;
}

export async function look(
  services: Checkers,
  pipeline: Pipeline,
  through: number,
  now: number,
): Promise<Look> {
  let completeThrough: number | null = null;
  try {
    const standing = await standingOf(services, pipeline);
    const { next, staleView, ...reached } = await completenessOf(services.ledger, standing);
    completeThrough = reached.through;
    if (staleView) return { pipeline, completeThrough, ...blocked(staleView) };
    const obstacle: Obstacle =
      completeThrough !== null && completeThrough >= through
        ? ((await backfillObstacle(services, standing, through, now)) ?? COMPLETE)
        : await obstacleTo(services, standing, next, through, now);
    return { pipeline, completeThrough, ...obstacle };
  } catch (error) {
    if (!(error instanceof UsageError)) throw error;
    return { pipeline, completeThrough, ...blocked(error.message) };
  }
}
