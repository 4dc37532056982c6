import { API_TABLES } from './families/apis';
import { findHint } from './hint';
import * as outcome from './outcome';
import { bringing } from './tables';

// How the throttle reads attempts. These bring into a bundle the tables of APIs with rate limits, and no database's.

export const diagnoseAttempt = /* @__PURE__ */ bringing(API_TABLES, outcome.diagnoseAttempt);
export const diagnoseOutcome = /* @__PURE__ */ bringing(API_TABLES, outcome.diagnoseOutcome);
export const hintOf = /* @__PURE__ */ bringing(API_TABLES, findHint);
