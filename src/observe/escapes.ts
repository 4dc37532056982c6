import type { Span } from './spans';

/** Enough for a URL in a JSON body, in a JSON error, in a web page. */
const MOST_READINGS = 24;

/** A kind of escape, and what each one stands for. */
type Escaping = readonly [pattern: RegExp, meaningOf: (escape: string) => string];

const LETTERS: Record<string, string> = { n: '\n', r: '\r', t: '\t' };
const ENTITIES: Record<string, string> = { quot: '"', apos: "'", amp: '&', lt: '<', gt: '>' };

const ESCAPINGS: Escaping[] = [
  // JSON and string literals
  [
    /\\(?:u[\da-fA-F]{4}|x[\da-fA-F]{2}|[nrt"'`\\/])/g,
    (escape) =>
      escape.length > 2 ? String.fromCharCode(+`0x${escape.slice(2)}`) : (LETTERS[escape[1]!] ?? escape[1]!),
  ],
  // URLs
  [/%[0-7][\da-f]|(?:%[89a-f][\da-f]){2,}/gi, (escape) => new URLSearchParams(`text=${escape}`).get('text')!],
  // Forms
  [/\+/g, () => ' '],
  // HTML
  [
    /&(?:quot|apos|amp|lt|gt|#\d{2,3}|#x[\da-fA-F]{2});/g,
    (escape) => ENTITIES[escape.slice(1, -1)] ?? String.fromCharCode(+`0${escape.slice(2, -1)}`),
  ],
  // A terminal's colours
  // eslint-disable-next-line no-control-regex
  [/\u001b\[[\d;]*m/g, () => ''],
];

/** For a position in a reading of a text, the position in the text itself. */
type Origin = (position: number) => number;

/**
 * What `find` finds in a text as it stands, and with its escapes undone, a layer at a time and in any order. So no rule
 * for a secret needs to know how the secret may be escaped. All the spans refer to the text that was given.
 */
export function findUnderEscapes(text: string, find: (text: string) => Span[]): Span[] {
  const readings = new Map<string, Origin>([[text, (position) => position]]);
  for (const [reading, origin] of readings) {
    for (const escaping of ESCAPINGS) {
      if (readings.size === MOST_READINGS || reading.search(escaping[0]) < 0) continue;
      const { plain, positions } = unescape(reading, escaping);
      if (!readings.has(plain)) readings.set(plain, (position) => origin(positions[position]!));
    }
  }
  return [...readings].flatMap(([reading, origin]) =>
    find(reading).map((span) => ({ ...span, start: origin(span.start), end: origin(span.end) })),
  );
}

/** `positions` says where in `text` each character of `plain` came from, and then where it ends. */
function unescape(text: string, [pattern, meaningOf]: Escaping): { plain: string; positions: number[] } {
  const positions: number[] = [];
  let done = 0;
  const plain = text.replace(pattern, (escape, index: number) => {
    const meaning = meaningOf(escape);
    while (done < index) positions.push(done++);
    positions.push(...Array<number>(meaning.length).fill(index));
    done += escape.length;
    return meaning;
  });
  while (done <= text.length) positions.push(done++);
  return { plain, positions };
}
