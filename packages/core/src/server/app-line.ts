const PLACE = /^\s+at (?:.*? \(|async )?(.+:\d+:\d+)\)?$/gm;
const BUILT = /^(.*[\\/])core[\\/](?:src|dist)[\\/]/;

/** The innermost line on the stack that is the app's own; failing that, a library's. */
export function appLine(): string {
  const { stackTraceLimit } = Error;
  Error.stackTraceLimit = 100;
  const stack = String(new Error().stack);
  Error.stackTraceLimit = stackTraceLimit;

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
  return (
    foreign.find((place) => !place.includes('node_modules')) ?? foreign[0] ?? 'an unknown line'
  );
}
