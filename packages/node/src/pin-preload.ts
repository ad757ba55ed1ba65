import { fileURLToPath } from 'node:url';

const NAME = '@ctx/node/register';
const IN_OPTIONS = /(?<=^|\s)(--import|--require|-r)(?:=|\s+)("?)@ctx\/node\/register\2(?=\s|$)/g;

/**
 * Puts this package's own file in place of its name in the flags that child processes inherit.
 * Node looks a name up from each child's working directory, and stops the child if it is not there.
 */
export function pinPreload(ownUrl: string | undefined): void {
  // A bundle may have no URL.
  if (!ownUrl) return;
  const fileFor = (flag: string) =>
    flag === '--import'
      ? new URL('register.js', ownUrl).href
      : fileURLToPath(new URL('register.cjs', ownUrl));

  const { env, execArgv } = process;
  if (env.NODE_OPTIONS) {
    env.NODE_OPTIONS = env.NODE_OPTIONS.replace(
      IN_OPTIONS,
      (_, flag: string) => `${flag} ${JSON.stringify(fileFor(flag))}`,
    );
  }
  execArgv.forEach((argument, at) => {
    const [flag = '', value = execArgv[at + 1]] = argument.split('=');
    if (value !== NAME || !/^(--import|--require|-r)$/.test(flag)) return;
    if (flag === argument) execArgv[at + 1] = fileFor(flag);
    else execArgv[at] = `${flag}=${fileFor(flag)}`;
  });
}
