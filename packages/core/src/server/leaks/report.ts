import { onPurpose } from '../../binding/on-purpose.js';
import type { Problem } from '../../config/configure.js';
import { reportOnce } from '../../config/on-problem.js';
import { appLine } from '../../base/app-line.js';

/** Reports a problem once for each place in the app's code, unless `describe` gives no message. */
export function reportAtAppLine(
  code: Problem['code'],
  describe: (line: ReturnType<typeof appLine>) => string | undefined,
): void {
  const line = appLine();
  const message = describe(line);
  // A logger may read the context too.
  if (message) onPurpose(() => reportOnce(line.place, { code, field: '', message }));
}
