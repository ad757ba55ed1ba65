const PLACE = /^\s+at (?:.*? \(|async )?(.+:\d+:\d+)\)?$/gm;
const BUILT = /^(.*[\\/])core[\\/](?:src|dist)[\\/]/;
// The innermost is often the one function through which an app reads its tenant, or logs.
const MOST_LINES = 3;

/** The innermost lines on the stack that are the app's own; failing those, one of a library. */
export function appLine(): { place: string; isOwn: boolean } {
  const { stackTraceLimit } = Error;
  // An assignment would throw under --frozen-intrinsics.
  Reflect.set(Error, 'stackTraceLimit', 100);
  const stack = String(new Error().stack);
  Reflect.set(Error, 'stackTraceLimit', stackTraceLimit);

  const places = Array.from(stack.matchAll(PLACE), ([, place = '']) =>
    place.replace('file://', ''),
  );
  // Linked packages are not under node_modules, so ours are known by where this file is.
  const home = BUILT.exec(places[0] ?? '')?.[1];
  const isOurs = (place: string) =>
    home && place.startsWith(home) && /^[\w-]+[\\/](src|dist)[\\/]/.test(place.slice(home.length));
  // In a bundle, only the depth tells: this function, the report, its check, and the call to ctx.
  const foreign = places
    .slice(home ? 0 : 3)
    .filter((place) => !place.startsWith('node:') && !isOurs(place));
  const [own, ...callers] = new Set(foreign.filter((place) => !place.includes('node_modules')));
  if (!own) return { place: foreign[0] ?? 'an unknown line', isOwn: false };
  const from = callers.slice(0, MOST_LINES - 1).join(', from ');
  return { place: from ? `${own} (called from ${from})` : own, isOwn: true };
}
