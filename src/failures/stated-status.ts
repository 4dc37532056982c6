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
  // These words may come before a count too, so no word may follow: "API error: 503", "upload failed: 503", "the server responded with 503."
  /(?:^|^error|(?:^|[,:;.([] ?)status|\bresponded with|\b(?:request|response|fetch|api|server|get|post|put|delete)(?: \S*\/\S*| to \S+)? (?:failed|error|returned|response)(?: with)?(?: code)?|[^s] failed(?: with)?|failed to fetch)[ :=([]*\b(\d{3})(?:$|[)\]]|[:,.]? -|[:,.](?: |$)| [({]|\n)/,
  // "503 status code", "a 503 response"
  /(?:^|\b(?:a|got|received|with) )(\d{3}) (?:status|response)\b/,
];

/** The error status that a message plainly states, as in "HTTP 503" or "503 Service Unavailable". */
export function statedStatus(message: string): number | undefined {
  // An assertion's status is one that did not come, and a process's is not HTTP's.
  const text = message.toLowerCase().replace(/\b(expected|exit\w*( with)?) (http|status)\D*\d+/g, '');
  const number = IDIOMS.map((idiom) => Number(idiom.exec(text)?.[1])).find(Boolean);
  const named = Object.entries(PHRASES).find(
    ([phrase, status]) =>
      message === phrase ||
      (message.includes(phrase) && new RegExp(`\\b${status}[ :(-]+${phrase}\\b`).test(message)),
  );
  const status = number ?? named?.[1] ?? 0;
  return status >= 400 && status < 600 ? status : undefined;
}
