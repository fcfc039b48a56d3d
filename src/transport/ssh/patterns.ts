export type Matcher = (name: string) => boolean;

/** OpenSSH's pattern lists: `*` and `?`; one pattern must match, and none of those that start with `!`. */
export function matcherOf(patterns: string[]): Matcher {
  const wanted = patterns.filter((pattern) => !pattern.startsWith('!')).map(compile);
  const barred = patterns.filter((pattern) => pattern.startsWith('!')).map((pattern) => compile(pattern.slice(1)));
  if (wanted.length === 1 && barred.length === 0) return wanted[0] as Matcher;
  return (name) => wanted.some((test) => test(name)) && !barred.some((test) => test(name));
}

function compile(pattern: string): Matcher {
  return /[*?]/.test(pattern) ? (name) => fits(pattern, name) : (name) => name === pattern;
}

/** Backtracks to the last star only, where a RegExp could take exponential time. */
function fits(pattern: string, name: string): boolean {
  let at = 0;
  let star = -1;
  let resume = 0;
  for (let index = 0; index < name.length; ) {
    if (pattern[at] === '*') {
      star = at++;
      resume = index;
    } else if (pattern[at] === '?' || pattern[at] === name[index]) {
      at++;
      index++;
    } else if (star >= 0) {
      at = star + 1;
      index = ++resume;
    } else return false;
  }
  while (pattern[at] === '*') at++;
  return at === pattern.length;
}
