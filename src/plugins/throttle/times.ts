/** Services round the times that they publish up to this. */
export const SECOND = 1000;
/** A timer that is this late does not slow the line. */
export const TIMER_SLACK = 10;
/** The longest wait on a guess, between probes or paced attempts, so that callers do not miss a recovery. */
export const LONGEST_GAP = 5 * SECOND;
/** What was learnt lapses after this long with no sign of it. That is two of the usual quota windows. */
export const MEMORY = 120 * SECOND;
