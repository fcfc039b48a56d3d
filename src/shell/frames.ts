const NOTHING: Buffer = Buffer.alloc(0);

interface FrameListener {
  data(bytes: Buffer): void;
  /** A marker line, such as `END 0`. */
  marker(word: string, value: string): void;
}

/** Returns a function that splits a stream's chunks into data and `<mark> WORD value` lines, wherever they are cut. */
export function frameReader(mark: string, listener: FrameListener): (chunk: Buffer) => void {
  const needle = Buffer.from(mark);
  let held = NOTHING;
  return (chunk) => {
    let rest = held.length > 0 ? Buffer.concat([held, chunk]) : chunk;
    for (;;) {
      const found = rest.indexOf(needle);
      const start = found >= 0 ? found : partialMatch(rest, needle);
      if (start > 0) listener.data(rest.subarray(0, start));
      const end = found >= 0 ? rest.indexOf(10, found) : -1;
      if (end < 0) {
        held = start < rest.length ? Buffer.from(rest.subarray(start)) : NOTHING;
        return;
      }
      const [word = '', value = ''] = rest.toString('latin1', found + needle.length + 1, end).split(' ');
      rest = rest.subarray(end + 1);
      listener.marker(word, value);
    }
  };
}

/** Where the bytes end in what could be the start of the needle; their length when they do not. */
function partialMatch(bytes: Buffer, needle: Buffer): number {
  for (let at = Math.max(0, bytes.length - needle.length + 1); at < bytes.length; at++) {
    if (bytes[at] === needle[0] && needle.compare(bytes, at, bytes.length, 0, bytes.length - at) === 0) return at;
  }
  return bytes.length;
}
