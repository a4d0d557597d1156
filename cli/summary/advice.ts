import type { Pipeline } from '../../shared/config/types.ts';
import { shellWord } from '../common/terminal.ts';
import { groupAlike } from './template.ts';

/** A command, and what it is for. */
export interface Remedy {
  lead: string;
  command: string;
  /** A verb with options that does the same for any number of pipelines, and harms no other. */
  forAll?: string | undefined;
}

/** For windows outside the schedule, which only a command with their range can reach. */
export function withoutForAll({ lead, command }: Remedy): Remedy {
  return { lead, command };
}

/** The pipelines that a command was given. */
export interface Selection {
  pipelines: readonly Pipeline[];
  /** The glob that chose them. Undefined if they are all of the config's. */
  pattern: string | undefined;
  /** The options that a suggested command needs. */
  flags: string;
}

interface Advised extends Remedy {
  pipeline: Pipeline;
}

/** The commands in which a pipeline's name is optional. */
const TAKE_MANY = /^slurp (run|check|status)$/;

/** The text before and after the pipeline's name, if the command has the name as its argument. */
function around({ command, pipeline }: Advised): [string, string] | undefined {
  const [, before, name, after] = /^(slurp [a-z]+) (\S+)(.*)$/.exec(command) ?? [];
  return name === pipeline.name ? [before!, after!] : undefined;
}

/** One command that does the work of several, which have the same `forAll` or differ only by name. */
function joined(alike: Advised[], { pipelines, pattern, flags }: Selection): string {
  const first = alike[0]!;
  const names = [...new Set(alike.map(({ pipeline }) => pipeline.name))];
  const all = pattern === undefined ? '' : ` ${shellWord(pattern)}`;
  if (first.forAll) return `slurp ${first.forAll.replace(/^\S+/, (verb) => verb + all)}${flags}`;
  if (names.length === 1) return first.command;
  const [before, after] = around(first)!;
  if (names.length === pipelines.length && TAKE_MANY.test(before)) return before + all + after;
  return `for p in ${names.map(shellWord).join(' ')}; do ${before} "$p"${after}; done`;
}

/** The fewest commands that follow the advice given to each pipeline. */
export function adviceForAll(advised: Advised[], selection: Selection): Remedy[] {
  if (new Set(advised.map(({ pipeline }) => pipeline.name)).size === 1) {
    return [...Map.groupBy(advised, ({ command }) => command).values()].map((same) => same[0]!);
  }
  const byShape = Map.groupBy(advised, (one) => one.forAll ?? around(one)?.join());
  return [...byShape].flatMap(([shape, alike]) =>
    shape === undefined
      ? groupAlike(alike, ({ command }) => command).map(({ text, items }) => ({
          lead: items[0]!.lead,
          command: text,
        }))
      : { lead: alike[0]!.lead, command: joined(alike, selection) },
  );
}
