import { formatTable, rejectsOf } from '../../shared/bigquery/table-name.ts';
import type { Pipeline } from '../../shared/config/types.ts';
import { counted } from '../../shared/runtime/words.ts';
import { scheduledSpan } from '../../shared/schedule/plan.ts';
import { iso } from '../../shared/windows/window.ts';
import {
  type Advice,
  KEEP_TABLE,
  type Label,
  neighbours,
  type Problem,
  remediesOf,
  type Suggest,
  unfinishedProblems,
  warningProblems,
} from './diagnosis.ts';
import { GRAVEST_FIRST } from './marks.ts';
import type { Stretch } from './timeline.ts';

const ORDER: string[] = ['refused', 'gap', 'afterLoad', ...GRAVEST_FIRST, 'recheck'];
const ERRORS: Label[] = ['refused', 'held', 'failed', 'missing', 'stalled'];
const WARNINGS: Label[] = ['gap', 'owed', 'rejects', 'unchecked', 'warned', 'afterLoad'];

export function severityOf(label: Label): 'error' | 'warning' | 'note' {
  return ERRORS.includes(label) ? 'error' : WARNINGS.includes(label) ? 'warning' : 'note';
}

/** A kind of window that `unfinishedProblems` has nothing to say about. */
interface Rule {
  label: Label;
  applies(stretch: Stretch, now: number): boolean;
  cause(run: Stretch[], pipeline: Pipeline): string;
  advice: Advice[];
  /** Replaces `advice` for a drop folder. */
  folderAdvice?: Advice[];
}

const LOAD_NOW: Advice = ['to load now', 'run'];
const LOAD_OWED: Advice = ['to load now', 'run', 'run'];
const nextLook = (run: Stretch[]): string => iso(run[0]!.record!.dueAt!);

const RULES: Rule[] = [
  {
    label: 'owed',
    applies: ({ mark, record }) => mark === 'owed' && !record,
    cause: (run, { everyMs, settleMs }) =>
      `due since ${iso(run[0]!.start + everyMs + settleMs)}, and no tick or run has picked it up`,
    advice: [LOAD_OWED],
  },
  {
    label: 'owed',
    applies: ({ mark, record }) => mark === 'owed' && record !== undefined,
    cause: (run) =>
      `${run[0]!.record!.sent ? 'published' : `due since ${nextLook(run)}`}, and no worker has taken it`,
    advice: [LOAD_OWED],
  },
  {
    label: 'queued',
    applies: ({ mark, record }) => mark === 'queued' && record!.backfill !== null,
    cause: (run) => `in a backfill, which loads ${run[0]!.record!.backfill!.pace} at a time`,
    advice: [LOAD_NOW],
  },
  {
    label: 'audit',
    applies: ({ mark }) => mark === 'audit',
    cause: (run) =>
      `loaded, but a write was in doubt or the window was reloaded, so the table is checked against the ledger from ${nextLook(run)}`,
    advice: [
      ['that happens by itself; to compare now', 'verify'],
      ['to run the audit once it is due', 'run'],
    ],
  },
  {
    label: 'rejects',
    applies: ({ rejected, record }) => rejected > 0 && !record?.result?.accepted,
    cause(run, { table, mode }) {
      const rows = run.reduce((sum, { rejected }) => sum + rejected, 0);
      if (mode === 'mirror') {
        const most = Math.max(...run.map(({ rejected }) => rejected));
        return `the view is behind on ${counted(most, 'bad row')}; see ${formatTable(rejectsOf(table))} for the reason`;
      }
      return `${counted(rows, 'bad row')} went to ${formatTable(rejectsOf(table))}, with the reason`;
    },
    advice: [['once the source, transform or schema is fixed', 'recheck'], KEEP_TABLE],
    folderAdvice: [
      [
        "once the file or config is fixed, and the file's other rows are deleted from the table",
        'reload',
      ],
      ['to dismiss this, once those rows are loaded or not wanted', 'accept'],
    ],
  },
  {
    label: 'shelved',
    applies: ({ mark, record }) => mark === 'shelved' && record!.state === 'held',
    cause: (run) =>
      `outside the pipeline's \`start\` and \`end\`, and held: ${run[0]!.record!.problem!.message}`,
    advice: [
      ['to load it anyway, once the cause is gone', 'retry'],
      ['to give it up', 'skip'],
    ],
  },
  {
    label: 'shelved',
    applies: ({ mark, record }) => mark === 'shelved' && record!.state !== 'held',
    cause: () =>
      "not loaded, and outside the pipeline's `start` and `end`, so no tick will load it",
    advice: [LOAD_NOW],
  },
  {
    label: 'skipped',
    applies: ({ mark }) => mark === 'skipped',
    cause(run) {
      const { problem } = run[0]!.record!;
      return `given up${problem ? ` after: ${problem.message}` : ' on request'}`;
    },
    advice: [['to undo', 'retry']],
  },
  {
    label: 'recheck',
    applies: ({ mark, record }, now) =>
      (mark === 'loaded' || mark === 'rejects') &&
      record !== undefined &&
      (record.sent !== null || (record.dueAt ?? Infinity) <= now),
    cause: (run) =>
      `loaded, and due to be read again for late rows${run[0]!.record!.sent ? '' : ` since ${nextLook(run)}`}`,
    advice: [['the next tick does it; to do it now', 'run']],
  },
];

/** Every problem in a timeline. */
export function problemsOf(
  pipeline: Pipeline,
  timeline: readonly Stretch[],
  now: number,
  suggest: Suggest,
): Problem[] {
  const notable = timeline.filter(({ mark, record }) => record || mark === 'owed');
  const records = notable.flatMap(({ record, mark }) =>
    record && mark !== 'shelved' ? record : [],
  );
  const problems = [
    ...unfinishedProblems(records, now, suggest),
    ...warningProblems(records, scheduledSpan(pipeline, now), suggest),
  ];
  for (const { label, applies, cause, ...rule } of RULES) {
    const advice = (pipeline.onlyNew && rule.folderAdvice) || rule.advice;
    for (const run of neighbours(notable.filter((stretch) => applies(stretch, now)))) {
      const span = { start: run[0]!.start, end: run.at(-1)!.end };
      const windows = (span.end - span.start) / pipeline.everyMs;
      const remedies = remediesOf(advice, span, suggest);
      problems.push({ label, span, windows, cause: cause(run, pipeline), remedies });
    }
  }
  return problems;
}

/** Lower is more severe. */
export function gravityOf(label: Label): number {
  return ORDER.indexOf(label);
}

/** The most severe kind first, and the oldest first within each kind. */
export function byGravity(problems: readonly Problem[]): Problem[] {
  return problems.toSorted(
    (a, b) => gravityOf(a.label) - gravityOf(b.label) || a.span!.start - b.span!.start,
  );
}

export interface Excerpt {
  label: Label;
  shown: Problem[];
  /** How many windows the problems that are not shown cover. */
  moreWindows: number;
}

/** The first few of each kind, so that many of one kind hide none of another. */
export function excerpts(problems: readonly Problem[], most: number): Excerpt[] {
  return [...Map.groupBy(problems, ({ label }) => label)].map(([label, all]) => ({
    label,
    shown: all.slice(0, most),
    moreWindows: all.slice(most).reduce((sum, { windows }) => sum + windows, 0),
  }));
}
