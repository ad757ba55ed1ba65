// Node drops each carriage return of a .env file, so one with no other line ends becomes one line.
import { readFileSync, statSync } from 'node:fs';

export const CARRIAGE_RETURNS =
  'Node reads a .env file whose lines end in bare carriage returns as one long line. ' +
  'Save the file with LF or CRLF line ends.';

/** Says where such a file shows, if it has cost one of the variables `unset`. It quotes no value. */
export function findJoinedLines(unset: readonly string[]): string | undefined {
  for (const name of unset) {
    const assignment = new RegExp(`${name}\\s*=`);
    const file = envFiles().find((path) => hidesAfterReturn(path, assignment));
    if (file) return `${name} in the file ${file} was not read.`;
    // npm and sudo keep a command line in a variable, and a command line may set ours.
    const holder = Object.keys(process.env).find(
      (key) => !/^(npm_|SUDO_)/.test(key) && assignment.test(process.env[key] ?? ''),
    );
    if (holder) return `${name} is not set, but appears inside the value of ${holder}.`;
  }
  return undefined;
}

/** After a comment or a quoted value Node drops the rest of the line, so only the file shows it. */
function envFiles(): string[] {
  return process.execArgv.flatMap((argument, at, all) => {
    const flag = /^--env-file(?:-if-exists)?(?:=(.+))?$/.exec(argument);
    return (flag && (flag[1] ?? all[at + 1])) ?? [];
  });
}

function hidesAfterReturn(path: string, assignment: RegExp): boolean {
  try {
    // A pipe cannot be read a second time.
    const text = statSync(path).isFile() ? readFileSync(path, 'utf8') : '';
    return text.match(/\r[^\r\n]+/g)?.some((line) => assignment.test(line)) ?? false;
  } catch {
    return false;
  }
}
