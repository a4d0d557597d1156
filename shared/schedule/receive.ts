import { pipelineNamed } from '../config/choose.ts';
import type { Pipeline } from '../config/types.ts';
import { parseMessage } from '../connect/messages.ts';
import { standingOf } from '../contract/standing.ts';
import type { LoadOptions } from '../load/attempt.ts';
import { load } from '../load/load.ts';
import type { Outcome } from '../load/outcome.ts';
import { messageOf, UsageError } from '../runtime/errors.ts';
import { harmless } from '../runtime/log.ts';
import {
  contains,
  instantOrRefuse,
  parseSpan,
  requireLoadable,
  type Span,
  startsOf,
  windowAt,
} from '../windows/window.ts';
import { SharedReads } from '../shared-reads/shared-reads.ts';
import { requireFewWindows, startBackfill } from './backfill.ts';
import { readablePart } from './newest-only.ts';
import { requireWindows } from './shares.ts';
import { type Dispatcher, passSlotOn } from './pace.ts';
import { msPerWindow } from './stream-quota.ts';

/** One message, and the terms on which it is handled. */
export interface Received extends Pick<LoadOptions, 'deadline' | 'sharesProcess'> {
  text: string;
  /** Defaults to now. */
  publishedAt?: number;
}

/** Loads the windows that a tick published together, one after another, while there is time. */
async function loadGroup(
  services: Dispatcher,
  pipeline: Pipeline,
  span: Span,
  options: LoadOptions,
): Promise<Outcome[]> {
  const { ledger, clock } = services;
  const records = await ledger.windows(pipeline, span);
  const left = startsOf(records.filter(({ sent }) => sent?.group === span.start));
  const [sharedReads, knownTables] = [new SharedReads(pipeline, left), new Map()];
  const { deadline = Infinity } = options;
  // The last window must have time to end.
  const stopAt = (clock.now() + 3 * deadline) / 4;
  const outcomes: Outcome[] = [];
  while (left.length > 0 && (outcomes.length === 0 || clock.now() < stopAt)) {
    const start = left.shift()!;
    outcomes.push(await load(services, pipeline, start, { ...options, sharedReads, knownTables }));
    sharedReads.end(start);
  }
  if (left.length === 0) return outcomes;
  // The remaining windows keep the slot, and the next tick publishes them again.
  await ledger.recall(pipeline, left, clock.now());
  return [];
}

async function act(
  services: Dispatcher,
  pipelines: readonly Pipeline[],
  { text, publishedAt = Infinity, ...limits }: Received,
): Promise<Outcome | void> {
  const { clock, log } = services;
  const message = parseMessage(text);
  const configured = pipelineNamed(pipelines, message.pipeline);
  if ('from' in message) {
    const { from, to, pace, order } = message;
    const asked = requireFewWindows(configured, parseSpan(from, to));
    await requireWindows(services, configured, asked, clock.now());
    const { span, note } = readablePart(configured, asked, clock.now());
    const windows = await startBackfill(services, configured, span, { pace, order });
    const said = `${windows} windows queued from ${from} to ${to}`;
    return log({
      severity: 'INFO',
      event: 'backfill.recorded',
      message: note ? `${said}. ${note}` : said,
      pipeline: configured.name,
      windows,
    });
  }
  const start = instantOrRefuse('start', message.start);
  const { former, own } = await standingOf(services, configured);
  const share = former.find(({ owned }) => contains(owned, start)) ?? own;
  const { pipeline } = share;
  const window = windowAt(pipeline, start);
  requireLoadable(pipeline, window, clock.now());
  const options = { why: 'a message named it', by: { publishedAt }, ...limits };
  const extent = { ...window, end: window.start + (message.windows ?? 1) * pipeline.everyMs };
  const outcomes = message.windows
    ? await loadGroup(services, pipeline, extent, options)
    : [await load(services, pipeline, window.start, options)];
  // A duplicate message may have taken some windows. Whoever finishes the last passes the slot on.
  const outcome = outcomes.at(-1);
  if (!outcome?.slot) return outcome;
  // The window's outcome is in the ledger whatever happens here, and a tick fills the slot.
  await passSlotOn(
    services,
    share,
    outcome.slot,
    msPerWindow(services.bigquery, pipelines, pipeline) * outcomes.length,
  ).catch((error: unknown) =>
    log({
      severity: 'WARNING',
      event: 'backfill.paused',
      message: messageOf(error),
      pipeline: pipeline.name,
    }),
  );
  return outcome;
}

/** Acts on a message from the windows topic. It throws only if delivering it again could help. */
export async function receive(
  given: Dispatcher,
  pipelines: readonly Pipeline[],
  received: Received,
): Promise<Outcome | void> {
  const services = { ...given, log: harmless(given.log) };
  try {
    return await act(services, pipelines, received);
  } catch (error) {
    if (!(error instanceof UsageError)) throw error;
    services.log({
      severity: 'ERROR',
      event: 'message.invalid',
      message: error.message,
      body: received.text,
    });
  }
}
