import { state } from '../base/shared-state.js';
import { configured, type Problem } from './configure.js';

export function report(problem: Problem): void {
  const onProblem = configured((layer) => layer.onProblem) ?? warnOnce;
  try {
    const result: unknown = onProblem(problem);
    if (result instanceof Promise) result.catch(() => warnOnce(problem));
  } catch {
    // A broken logger must not cost the message either.
    warnOnce(problem);
  }
}

function warnOnce({ code, field, message }: Problem): void {
  const kind = `${code} ${field}`;
  if (state.warned.has(kind)) return;
  state.warned.add(kind);
  process.emitWarning(message, { type: 'MetadataContextWarning', code });
}
