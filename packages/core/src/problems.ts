import { configured } from './configuration.js';
import { state } from './state.js';

/** Input that was left out where throwing would lose a message. It never holds the value. */
export interface Problem {
  readonly code: 'CTX_LIMIT_EXCEEDED' | 'CTX_INVALID_VALUE';
  readonly field: string;
  readonly message: string;
}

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
