import { read } from '../values/read';

/** What `statusText` has for the statuses that are commonly met. The capitals tell it from "user 404 not found". */
const PHRASES: Readonly<Record<string, number>> = {
  'Bad Request': 400,
  Unauthorized: 401,
  Forbidden: 403,
  'Not Found': 404,
  'Request Timeout': 408,
  'Too Many Requests': 429,
  'Internal Server Error': 500,
  'Bad Gateway': 502,
  'Service Unavailable': 503,
  'Gateway Timeout': 504,
};

/** For a message in lower case. Each finds a number that the words around it call a status. */
const IDIOMS = [
  // "HTTP 503", "HTTP/1.1 503", "HTTP error 503", "status code: 503"
  /\b(?:http(?:\/[\d.]+)?(?: ?error| code| response)?|(?:http.?status|status.?|response )code|http.?status|(?:response|error!?|with|unexpected|bad|returned|got) status)[ :=([-]*(\d{3})(?![\w%]|[.,]\d)/,
  // These words may come before a count too, so no word may follow: "API error: 503", "upload failed: 503",
  // "failed to fetch the user: 503", "GET /users -> 503"
  /(?:^|^error|(?:^|[,:;.([] ?)status|\bresponded with|\b(?:request|response|fetch|api|server|get|post|put|delete)(?: \S*\/\S*| to \S+)? (?:failed|error|returned|response)(?: with)?(?: code)?|[^s] failed(?: with)?|failed to fetch(?: [^:]*:)?|\/\S* (?:->|→))[ :=([]*\b(\d{3})(?:$|[)\]]|[:,.]? +-|[:,.](?: |$)| [({]|\n)/,
  // "503 status code", "a 503 response"
  /(?:^|\b(?:a|got|received|with) )(\d{3}) (?:status|response)\b/,
];

/** The parts of a message that may speak of a status that did not come. */
const ASIDES = [
  // What it quotes: a body, or someone's text
  /\{.*|(^|\W)("[^"]*"|'[^']*')/gs,
  // "expected status 503", "exit status 503", "the HTTP 404 page", "status code 500 is not allowed"
  /\b(expected|exit\w*( with)?|the) (http|status)\D{0,9}\d+|\d{3} is\b/gi,
];

/** The error status that an error's message plainly states, as in "HTTP 503" or "503 Service Unavailable". */
export function statedStatus(error: unknown, message: string): number | undefined {
  // The messages of a child process, a parser and an assertion quote text of any kind.
  const quotes = ['cmd', 'stderr', 'actual'].some((key) => read(error, key) !== undefined);
  if (quotes || read(error, 'name') === 'SyntaxError') return undefined;

  const text = ASIDES.reduce((rest, aside) => rest.replace(aside, ' - '), message);
  const lower = text.toLowerCase();
  const named = Object.entries(PHRASES).find(
    ([phrase, status]) =>
      `: ${text}`.endsWith(`: ${phrase}`) ||
      (text.includes(phrase) && new RegExp(`\\b${status}[ :(-]+${phrase}\\b`).test(text)),
  );
  const status = IDIOMS.map((idiom) => Number(idiom.exec(lower)?.[1])).find(Boolean) ?? named?.[1] ?? 0;
  // In "could not save (422): upstream gave HTTP 500", the first may be the true one, and the second part of its body.
  const first = Number(
    /(?:^|\(|: |\bhttp |\bstatus (?:code )?)([45]\d\d)(?![\w.])/.exec(lower)?.[1] ?? status,
  );
  return status >= 400 && status < 600 && status === first ? status : undefined;
}
