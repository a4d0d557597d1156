/**
 * A function with one statement for each position, in place of a loop. V8 learns what it meets at
 * each statement, where one in a loop meets every column and stays slow. The code is made of
 * positions and of the text given here: names and values reach it only through `uses`, as data.
 */
export function unrolled<Made>(
  parameters: string,
  count: number,
  statement: (at: number) => string,
  uses: Record<string, unknown>,
): Made {
  const body = Array.from({ length: count }, (_, at) => statement(at)).join('\n');
  const code = `'use strict'; return (${parameters}) => { let value; ${body} };`;
  return new Function(...Object.keys(uses), code)(...Object.values(uses)) as Made;
}

/** The same text, as the one copy that V8 keeps for keys. A statement learns nothing from another. */
export function asKey(name: string): string {
  return Object.keys({ [name]: 0 })[0]!;
}
