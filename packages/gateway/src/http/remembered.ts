const MOST_ENTRIES = 2000;
const LONGEST_KEY = 100;

/** For a pure function of what callers repeat, such as a header's name. Its memory is bounded. */
export function remembered<Result>(compute: (key: string) => Result): (key: string) => Result {
  const results = new Map<string, Result>();
  return (key) => {
    const known = results.get(key);
    if (known !== undefined) return known;
    const result = compute(key);
    if (results.size >= MOST_ENTRIES) results.clear();
    if (key.length <= LONGEST_KEY) results.set(key, result);
    return result;
  };
}
