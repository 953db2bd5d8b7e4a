const numbers = new Intl.NumberFormat('en', { maximumFractionDigits: 0 });

export const count = (value: number): string => numbers.format(value);

export function duration(milliseconds: number): string {
  const short = (value: number): number => Number(value.toPrecision(value < 10 ? 2 : 3));
  if (milliseconds < 1) return `${Math.round(milliseconds * 1000)} µs`;
  if (milliseconds < 1000) return `${short(milliseconds)} ms`;
  if (milliseconds < 60_000) return `${short(milliseconds / 1000)} s`;
  return milliseconds < 3_600_000 ? `${short(milliseconds / 60_000)} min` : `${short(milliseconds / 3_600_000)} h`;
}

export const timeOfDay = (time: number): string => new Date(time).toLocaleTimeString('en-GB');

/** With its date, unless that is today. */
export function moment(time: number): string {
  const dateOf = (each: number): string => new Date(each).toLocaleDateString('en-CA');
  return dateOf(time) === dateOf(Date.now()) ? timeOfDay(time) : `${dateOf(time)} ${timeOfDay(time)}`;
}
