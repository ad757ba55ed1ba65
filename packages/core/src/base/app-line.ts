const FRAME = /^\s+at .*/gm;
const PLACE = /^\s+at (?:.*? \(|async )?(.+:\d+:\d+)\)?$/;
const BUILT = /^(.*[\\/])core[\\/](?:src|dist)[\\/]/;
// The innermost is often the one function through which an app reads its tenant, or logs.
const MOST_LINES = 3;

export interface Frame {
  /** The file, line and column. */
  readonly place: string;
  /** `runtime` is Node or ctx itself. */
  readonly owner: 'app' | 'library' | 'runtime';
  /** This function did not call the one above it on the stack, but awaits it. */
  readonly awaits: boolean;
}

/** The stack as text, which a test runner or Node has mapped to the lines of the source. */
function readStack(): { lines: string[]; awaiting: number } {
  const { stackTraceLimit, prepareStackTrace } = Error as Partial<ErrorConstructor>;
  let awaiting: number | undefined;
  // The text that Jest and Vitest make does not say which frames await.
  function countAwaiting(error: Error, sites: (NodeJS.CallSite & { isAsync(): boolean })[]) {
    awaiting = sites.filter((site) => site.isAsync()).length;
    return prepareStackTrace?.call(Error, error, sites) as unknown;
  }
  // An assignment would throw under --frozen-intrinsics.
  Reflect.set(Error, 'stackTraceLimit', 100);
  if (prepareStackTrace) Reflect.set(Error, 'prepareStackTrace', countAwaiting);
  try {
    const lines = String(new Error().stack).match(FRAME) ?? [];
    awaiting ??= lines.filter((line) => line.includes(' at async ')).length;
    return { lines, awaiting };
  } finally {
    Reflect.set(Error, 'stackTraceLimit', stackTraceLimit);
    if (prepareStackTrace) Reflect.set(Error, 'prepareStackTrace', prepareStackTrace);
  }
}

/** The stack, innermost first. Its first `ownCallers` frames are known to be those of ctx. */
export function stackFrames(ownCallers: number): Frame[] {
  const { lines, awaiting } = readStack();
  const places = lines.map((line) => PLACE.exec(line)?.[1]?.replace('file://', '') ?? '');
  // Linked packages are not under node_modules, so ours are known by where this file is.
  const home = BUILT.exec(places[0] ?? '')?.[1];
  // In a bundle, only the depth tells. The first two frames are the functions of this file.
  const isOurs = (place: string, depth: number) =>
    home
      ? place.startsWith(home) && /^[\w-]+[\\/](src|dist)[\\/]/.test(place.slice(home.length))
      : depth < ownCallers + 2;
  function ownerOf(place: string, depth: number): Frame['owner'] {
    if (!place || place.startsWith('node:') || isOurs(place, depth)) return 'runtime';
    return place.includes('node_modules') ? 'library' : 'app';
  }
  return places.map((place, depth) => ({
    place,
    owner: ownerOf(place, depth),
    awaits: depth >= places.length - awaiting,
  }));
}

/** The innermost lines on the stack that are the app's own; failing those, one of a library. */
export function appLine(): { place: string; isOwn: boolean } {
  // This function, the report and its check.
  const frames = stackFrames(3);
  const placesOf = (owner: Frame['owner']) =>
    frames.filter((frame) => frame.owner === owner).map(({ place }) => place);
  const [own, ...callers] = new Set(placesOf('app'));
  if (!own) return { place: placesOf('library')[0] ?? 'an unknown line', isOwn: false };
  const from = callers.slice(0, MOST_LINES - 1).join(', from ');
  return { place: from ? `${own} (called from ${from})` : own, isOwn: true };
}
