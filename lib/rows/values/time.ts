const ISO_DAY = /^\d{4}-\d\d-\d\d/;
const ZONELESS_TIME = /^\d{4}-\d\d-\d\d[T ][\d:.]+$/i;

/** `Date.parse`, but a time with no zone is in UTC: the hook, a service and a laptop must read one text alike. */
export function parseTime(text: string | undefined = ''): number {
  return Date.parse(ZONELESS_TIME.test(text) ? `${text}Z` : text);
}

/** JavaScript would make a date of "Room 1" too. */
export function startsWithDay(text: unknown): text is string {
  return typeof text === 'string' && ISO_DAY.test(text);
}
