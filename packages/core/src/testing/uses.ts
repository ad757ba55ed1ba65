import { stackFrames } from '../base/app-line.js';
import type { Closeable } from '../base/closeable.js';
import { listenToUses } from '../base/use-listeners.js';
import { contextOf } from '../context/metadata-context.js';
import { currentScope } from '../context/scope.js';
import { textOf, valuesOf } from '../fields/fields.js';

/** One read, write or send of the context. */
export interface Use {
  readonly tenants: readonly string[];
  /** The app's innermost line, then that line with its caller, and so on up to the whole place. */
  readonly paths: readonly Path[];
  readonly place: string;
  /** The first scope of the request, message or job in which it happened. */
  readonly origin: object | undefined;
}

interface Path {
  readonly lines: string;
  /** The last of the lines was not called by the app itself, but by a library or after an await. */
  readonly isEntry: boolean;
}

function currentUse(key: string): Use {
  // This function, the listener, the scope's look-up and the public function.
  const frames = stackFrames(4);
  // All of them, as a cached query and a sound one may share any number of helpers.
  const own = frames.filter(({ owner }) => owner === 'app');
  const shown =
    own.length > 0 ? own : frames.filter(({ owner }) => owner === 'library').slice(0, 1);
  const paths = shown.map((frame, depth) => {
    const caller = frames[frames.indexOf(frame) + 1];
    const places = shown.slice(0, depth + 1).map(({ place }) => place);
    return { lines: places.join('\n'), isEntry: caller?.owner !== 'app' || caller.awaits };
  });
  const scope = currentScope();
  const tenants = valuesOf(textOf(contextOf(scope).fields, key));
  const place = paths.at(-1)?.lines ?? 'an unknown line';
  return { tenants, paths, place, origin: scope?.root ?? scope };
}

/** Tells `record` of each use of the context, until the result is closed. */
export function watchUses(key: string, record: (use: Use) => void): Closeable {
  return listenToUses(() => record(currentUse(key)));
}
