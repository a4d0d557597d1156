import type { Pipeline } from '../config/types.ts';
import type { Services } from '../context/services.ts';
import { loadsInOrder } from '../intake/rules.ts';
import type { AskedTask } from '../ledger/record.ts';
import { newestDue, ONLY_THE_PRESENT } from '../load/live.ts';
import { UsageError } from '../runtime/errors.ts';
import { counted } from '../runtime/words.ts';
import type { Span } from '../windows/window.ts';
import { scheduledSpan } from './plan.ts';

// What the commands mean for a source that shows only its present: a mirror, a drop folder or a live snapshot.

export function requireNewest(pipeline: Pipeline, span: Span, now: number): void {
  if (!loadsInOrder(pipeline) || span.start >= scheduledSpan(pipeline, now).start) return;
  const [kind, aim] = pipeline.onlyNew
    ? ['drop folder', 'load its new files']
    : ['mirror', 'compare it with its source'];
  throw new UsageError(
    `${pipeline.name} is a ${kind}, so only its newest window can be loaded. To ${aim} now, run \`slurp recheck ${pipeline.name}\`.`,
  );
}

/** Leaves a live snapshot's past out of a backfill. Recorded as missed, it could not be loaded with `live: false`. */
export function readablePart(
  pipeline: Pipeline,
  span: Span,
  now: number,
): { span: Span; note?: string } {
  const start = Math.min(span.end, newestDue(pipeline, now));
  if (!pipeline.live || loadsInOrder(pipeline) || start <= span.start) return { span };
  const past = counted((start - span.start) / pipeline.everyMs, 'past window');
  return {
    span: { start, end: span.end },
    note: `${past} left out. ${ONLY_THE_PRESENT}. If it can be read for a past window, set live: false.`,
  };
}

/** The windows that a command is to load. Here a recheck needs no range, and ends any hold on the newest window. */
export async function spanToLoad(
  { ledger, clock }: Services,
  pipeline: Pipeline,
  span: Span | undefined,
  { task, why }: { task?: AskedTask; why: string },
): Promise<Span | undefined> {
  // That reads nothing, and only says that a window's rejects have been seen.
  if (span && pipeline.onlyNew && task === 'accept') return span;
  if (span) requireNewest(pipeline, span, clock.now());
  if (!loadsInOrder(pipeline) || !task) return span;
  if (task === 'accept' && !pipeline.onlyNew) {
    throw new UsageError(
      `${pipeline.name} is a mirror, whose table follows its source, so there is nothing to accept. To dismiss warnings, add --warned.`,
    );
  }
  const newest = scheduledSpan(pipeline, clock.now());
  if (newest.end > newest.start) await ledger.retry(pipeline, [newest.start], why);
  return newest;
}
