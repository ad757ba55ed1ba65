import type { Closeable } from '../base/closeable.js';
import { state } from '../base/shared-state.js';
import {
  addLayer,
  configured,
  layers,
  type ConfigurationLayer,
  type Problem,
} from './configure.js';

/** For input that was left out: `onProblem` hears of each case. */
export function report(problem: Problem): void {
  tell(
    configured((layer) => layer.onProblem),
    problem,
    problem.field,
  );
}

export function reportRoomMade(field: string): void {
  const message =
    `The metadata field "${field}" arrived so large that a merge would have passed a limit. ` +
    'What the caller sent in it was left out.';
  report({ code: 'CTX_LIMIT_EXCEEDED', field, message });
}

/** For a likely mistake: it is told once for each `subject`. */
export function reportOnce(subject: string, problem: Problem): void {
  const layer =
    layers().findLast(({ onProblem }) => onProblem) ?? layers().findLast(({ warn }) => warn);
  const kind = `${problem.code} ${subject}`;
  if (layer?.told?.has(kind)) return;
  if (layer) (layer.told ??= new Set()).add(kind);
  tell(layer?.onProblem ?? layer?.warn, problem, subject);
}

/**
 * Sends warnings of likely mistakes to `warn`, in place of process warnings, until the result is
 * closed. If the app has configured `onProblem`, that gets them instead.
 *
 * Not a starting point for an adapter: it is needed only for a framework that has a logger of its
 * own, as Nest does.
 *
 * @example const undo = warnThrough(({ message }) => logger.warn(message));
 */
export function warnThrough(warn: (problem: Problem) => void): Closeable {
  const unset = { fields: undefined, destinations: undefined, onProblem: undefined };
  return addLayer({ ...unset, properties: new Map(), limits: {}, warn });
}

function tell(listener: ConfigurationLayer['onProblem'], problem: Problem, subject: string): void {
  const fallBack = () => warnOnce(problem, subject);
  try {
    const result: unknown = listener ? listener(problem) : fallBack();
    if (result instanceof Promise) result.catch(fallBack);
  } catch {
    // A broken logger must not cost the message either.
    fallBack();
  }
}

function warnOnce({ code, message }: Problem, subject: string): void {
  const kind = `${code} ${subject}`;
  if (state.warned.has(kind)) return;
  state.warned.add(kind);
  process.emitWarning(message, { type: 'MetadataContextWarning', code });
}
