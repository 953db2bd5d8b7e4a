/** What dates, `Intl` and packages depend on besides their arguments. */

let latest: { readonly zone: string | undefined; readonly text: string } | undefined;

/** The time zone, the locale and Node's major version. Setting `process.env.TZ` changes the zone at once. */
export function locality(): string {
  const zone = process.env.TZ;
  if (latest === undefined || latest.zone !== zone) {
    const { timeZone, locale } = new Intl.DateTimeFormat().resolvedOptions();
    // A zone that is given as an offset has no name.
    const name = timeZone ?? `${-new Date(0).getTimezoneOffset()} min`;
    latest = { zone, text: `time zone ${name}, locale ${locale}, Node ${Number.parseInt(process.versions.node, 10)}` };
  }
  return latest.text;
}
