import { type Command, Option } from 'commander';
import { DEFAULT_PACE, MAX_PACE } from '../../shared/connect/messages.ts';
import { windowsPublisher } from '../../shared/connect/pubsub.ts';
import { loadsInProcess } from '../../shared/connect/settings.ts';
import type { BackfillPlan } from '../../shared/ledger/queue-transitions.ts';
import { isFinished, type WindowRecord } from '../../shared/ledger/record.ts';
import { systemClock } from '../../shared/runtime/clock.ts';
import { counted, grouped } from '../../shared/runtime/words.ts';
import { deliverAfterRun } from '../../shared/schedule/after-load.ts';
import { backfillParts, requireFewWindows, startBackfill } from '../../shared/schedule/backfill.ts';
import { dispatchInProcess } from '../../shared/schedule/in-process.ts';
import { readablePart } from '../../shared/schedule/newest-only.ts';
import { scheduledSpan } from '../../shared/schedule/plan.ts';
import type { Range } from '../../shared/schedule/request.ts';
import { iso, type Span, startsIn } from '../../shared/windows/window.ts';
import { connect } from '../common/connect.ts';
import { contextOf } from '../common/context.ts';
import { type Register, wholeNumber, withRange } from '../common/options.ts';
import { rangeOf } from '../common/range.ts';
import { say } from '../common/terminal.ts';
import { printProblems } from '../load/report.ts';
import { suggester, unfinishedProblems, warningProblems } from '../status/diagnosis.ts';

type Options = Required<Range> & BackfillPlan & { dryRun?: boolean };

/** Prints what the range holds, and returns how many of its windows a backfill would load. */
function survey(name: string, span: Span, total: number, records: readonly WindowRecord[]): number {
  const finished = records.filter(isFinished).length;
  const held = records.filter(({ state }) => state === 'held').length;
  const open = total - finished - held;
  say(`${name}: ${counted(total, 'window')} from ${iso(span.start)} to ${iso(span.end)}.`);
  say(
    `  ${grouped(open)} to load, ${grouped(finished)} done or skipped already, ${grouped(held)} held (\`slurp retry\` releases those).`,
  );
  return open;
}

async function backfill(name: string, options: Options, command: Command): Promise<void> {
  const { to, order, pace, dryRun } = options;
  const context = await contextOf(command, name);
  const { pipelines, settings, flags } = context;
  const pipeline = pipelines[0]!;
  const asked = requireFewWindows(pipeline, (await rangeOf(context, options))!);
  const { span, note } = readablePart(pipeline, asked, systemClock.now());
  if (note) say(`${name}: ${note}`);
  if (span.end === span.start) return;
  await using services = await connect(command);
  const parts = await backfillParts(services, pipeline, span);
  const records = async (): Promise<WindowRecord[]> =>
    (
      await Promise.all(parts.map((part) => services.ledger.windows(part.pipeline, part.span)))
    ).flat();
  const total = parts.flatMap((part) => startsIn(part.pipeline, part.span)).length;
  const open = survey(name, span, total, await records());
  if (open === 0) return;
  if (dryRun) {
    return say(`A dry run, so nothing was sent. They would go ${order} first, ${pace} at a time.`);
  }
  if (loadsInProcess(settings)) {
    await dispatchInProcess(services, pipelines, (local) =>
      startBackfill(local, pipeline, span, { order, pace }),
    );
    await deliverAfterRun(services, pipelines, { waitMs: 0 });
    const loaded = await records();
    const left = loaded.filter((record) => !isFinished(record));
    say(
      `Loaded here, since ${settings.ledgerFile ? 'a ledger file' : 'local mode'} has no functions. Not done: ${left.length}. See: slurp status ${name}${flags}`,
    );
    const [now, suggest] = [systemClock.now(), suggester(pipeline, flags)];
    const warnings = warningProblems(loaded, scheduledSpan(pipeline, now), suggest);
    printProblems([...unfinishedProblems(left, now, suggest), ...warnings], name, flags);
    if (left.length > 0) process.exitCode = 1;
    return;
  }
  await using publisher = windowsPublisher(settings);
  const from = note ? iso(span.start) : options.from;
  await publisher.publish([{ pipeline: name, from, to, order, pace }]);
  say(
    `Handed to the functions: ${order} first, ${pace} at a time. Follow it with: slurp status ${name}${flags}`,
  );
}

export const register: Register = (program) => {
  withRange(program.command('backfill <pipeline>'), 'required')
    .addOption(
      new Option('--order <order>', 'which windows to load first')
        .choices(['newest', 'oldest'])
        .default('newest'),
    )
    .option(
      '--pace <windows>',
      `how many windows to load at once, up to ${MAX_PACE}`,
      wholeNumber(1, MAX_PACE),
      DEFAULT_PACE,
    )
    .option('--dry-run', 'say what would be loaded, and send nothing')
    .action(backfill);
};
