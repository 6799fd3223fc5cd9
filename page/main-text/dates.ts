// Reads a date as pages write it.

const LOCALES = "en de fr es it pt nl pl ru uk cs sv da fi tr el ro hu id".split(" ");
const MAX_LENGTH = 200;
/** Earlier years are placeholders, such as 0001 and 1970, or lie before the web. */
const FIRST_YEAR = 1980;

const ISO =
  /(?<!\d)(\d{4})-(\d\d)-(\d\d)(?:[T ]([01]\d|2[0-3]):([0-5]\d)(?::([0-5]\d)(?:[.,]\d+)?)? ?(Z|UTC|[+-](?:0\d|1[0-4]):?[0-5]\d)?)?(?!\d)/;
/** "05/06/2024" is left out, since countries read it differently. */
const FORMS = [
  /(?<!\d)(?<year>\d{4}) ?[-/.年년] ?(?<month>\d\d?) ?[-/.月월] ?(?<day>\d\d?)(?!\d)/gu,
  /^(?<year>\d{4})(?<month>\d\d)(?<day>\d\d)(?:T|$)/gu,
  /(?<![\d.])(?<day>\d\d?)\. ?(?<month>\d\d?)\. ?(?<year>\d{4})(?!\d)/gu,
  /(?<!\d)(?<day>\d\d?)(?:\.|st|nd|rd|th|er)?[\s-]+(?:de |of )?(?<month>\p{L}{3,13})\.?,?[\s-]+(?:de )?(?<year>\d{4})(?!\d)/gu,
  /(?<!\p{L})(?<month>\p{L}{3,13})\.?\s+(?<day>\d\d?)(?:st|nd|rd|th)?,?\s+(?<year>\d{4})(?!\d)/gu,
];

let months: Map<string, number> | undefined;

/** From 1 to 12, for a month's name or its abbreviation in any of `LOCALES`. Where they disagree, the first counts. */
function monthNamed(name: string): number | undefined {
  if (months === undefined) {
    months = new Map([["sept", 9]]);
    for (const locale of LOCALES) {
      for (const month of ["long", "short"] as const) {
        const format = new Intl.DateTimeFormat(locale, { day: "numeric", month, timeZone: "UTC" });
        for (let number = 1; number <= 12; number++) {
          const part = format
            .formatToParts(Date.UTC(2001, number - 1, 15))
            .find(({ type }) => type === "month");
          const written = part?.value.toLowerCase().replace(/\.$/, "") ?? "";
          if (!months.has(written)) months.set(written, number);
        }
      }
    }
  }
  return months.get(name.toLowerCase());
}

function isoDay(year: number, month: number, day: number): string | undefined {
  const date = new Date(Date.UTC(year, month - 1, day));
  const exists = date.getUTCMonth() === month - 1 && date.getUTCDate() === day;
  return exists && year >= FIRST_YEAR && year < 2100 ? date.toISOString().slice(0, 10) : undefined;
}

/** The first date in a short text, in ISO 8601. Only a date that was written in ISO 8601 keeps its time and zone. */
export function findDate(text: string): string | undefined {
  if (text.length > MAX_LENGTH || !/\d{4}/.test(text)) return undefined;
  const iso = ISO.exec(text);
  if (iso !== null) {
    const [, year, month, day, hour, minute, second = "00", zone = ""] = iso;
    const date = isoDay(Number(year), Number(month), Number(day));
    if (date === undefined || hour === undefined) return date;
    return `${date}T${hour}:${minute}:${second}${zone.replace("UTC", "Z").replace(/(\d\d)(\d\d)$/, "$1:$2")}`;
  }
  for (const form of FORMS) {
    for (const { groups: { year, month, day } = {} } of text.matchAll(form)) {
      const date = isoDay(
        Number(year),
        /\d/.test(month) ? Number(month) : (monthNamed(month) ?? 0),
        Number(day),
      );
      if (date !== undefined) return date;
    }
  }
  return undefined;
}
