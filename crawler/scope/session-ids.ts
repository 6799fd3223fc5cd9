const SUSPECT = /[;?]|\/\(/;
const ALWAYS =
  /^(?:phpsessid|jsessionid|cfid|cftoken|aspsessionid\w*|asp\.net_sessionid|oscsid|zenid|cgisessid)=/i;
/** These names have other uses, such as a talk at a conference, so the value must look random too. */
const WHEN_RANDOM = /^(?:sid|sessid|session|session_?id|session_?key)=(?=.*\d)[\w-]{16,}$/i;
const IN_PATH = /;-?(?:jsessionid|phpsessid|sessionid)=[^/;]*|\/\((?:[A-Z]\([\w-]{16,}\))+\)(?=\/)/gi;

/** The URL without the session ids that would make one page look like many. */
export function withoutSessionIds(url: string): string {
  if (!SUSPECT.test(url)) return url;
  const mark = url.indexOf("?");
  const path = (mark < 0 ? url : url.slice(0, mark)).replace(IN_PATH, "");
  if (mark < 0) return path;
  const parameters = url.slice(mark + 1).split("&");
  const kept = parameters.filter((parameter) => !ALWAYS.test(parameter) && !WHEN_RANDOM.test(parameter));
  return kept.length === 0 ? path : `${path}?${kept.join("&")}`;
}
