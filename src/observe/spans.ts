const HIDDEN = '[hidden]';

/** A part of a text that must be hidden. */
export interface Span {
  start: number;
  end: number;
  /** For a span that is costly to confirm. It is asked only if the answer would change what is shown. */
  isSecret?: () => boolean;
}

/** Where a global pattern matches. */
export function spansOf(text: string, pattern: RegExp): Span[] {
  return Array.from(text.matchAll(pattern), ({ 0: match, index }) => ({
    start: index,
    end: index + match.length,
  }));
}

/** Where a sticky pattern's match at `start` ends. That is `start` if there is none. */
export function endOf(text: string, start: number, pattern: RegExp): number {
  pattern.lastIndex = start;
  return pattern.test(text) ? pattern.lastIndex : start;
}

/** Puts one mark in place of each run of spans that overlap or touch. It may stop once it has more than `enough`. */
export function hideSpans(text: string, spans: Span[], enough: number): string {
  let shown = '';
  let done = 0;
  for (const { start, end, isSecret } of spans.sort((a, b) => a.start - b.start || b.end - a.end)) {
    if (start >= text.length) break;
    const before = text.slice(done, start);
    if (before && shown.length + before.length > enough) return shown + before;
    if (end <= Math.max(start, done) || isSecret?.() === false) continue;
    if (before || !shown) shown += before + HIDDEN;
    done = end;
  }
  return shown + text.slice(done);
}
