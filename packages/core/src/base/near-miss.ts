const squash = (name: string) => name.toLowerCase().replace(/^x[-_]|[^\p{L}\p{N}]/gu, '');

/** The one of `names` that `given` was probably meant to be. */
export function nearMiss(given: string, names: readonly string[]): string | undefined {
  const typed = squash(given);
  return names.find((name) => squash(name) === typed || isOneSlip(typed, squash(name)));
}

/** One letter missing, added, wrong, or swapped with the next. */
function isOneSlip(one: string, other: string): boolean {
  // Short names, numbered ones and pairs such as user-id and user-ip differ so little on purpose.
  if (other.length < 6 || one.replace(/\d/g, '') === other.replace(/\d/g, '')) return false;
  let at = 0;
  while (at < one.length && one[at] === other[at]) at++;
  const [a, b] = [one.slice(at), other.slice(at)];
  return (
    a.slice(1) === b ||
    a === b.slice(1) ||
    (a.length > 1 && a.slice(1) === b.slice(1)) ||
    (a[0] === b[1] && a[1] === b[0] && a.slice(2) === b.slice(2))
  );
}
