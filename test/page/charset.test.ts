import { percentEncodeAfterEncoding } from "@exodus/bytes/whatwg.js";
import "@exodus/bytes/encoding.js";
import { expect, test } from "vitest";
import { decodeBody } from "#page/charset";
import { readContent } from "#page/content";
import { capture } from "../support/captures.js";

const bytes = (text) => Buffer.from(text, "latin1");
const utf8 = (text) => Buffer.from(text).toString("latin1");
const utf16 = Buffer.from("\ufeff<p>дом", "utf16le");
const CYRILLIC = "\xe4\xee\xec";

test.each([
  ["a byte-order mark beats the header", utf8("\ufeffдом"), "text/html; charset=windows-1251", "дом"],
  ["the header beats a meta tag", `<meta charset=utf-8>${CYRILLIC}`, 'text/html;Charset="CP1251"', "дом"],
  [
    "an unknown label is passed over",
    `<meta charset=no><meta charset=cp1251>${CYRILLIC}`,
    "text/html; charset=no",
    "дом",
  ],
  [
    "http-equiv",
    `<META CONTENT="text/html; CharSet=windows-1251" HTTP-EQUIV=Content-Type>${CYRILLIC}`,
    "text/html",
    "дом",
  ],
  [
    "a meta tag inside an attribute",
    `<html lang="><meta charset="utf-8">"><meta charset=cp1251>${CYRILLIC}`,
    "text/html",
    "дом",
  ],
  ["a late meta tag", `<!--${" ".repeat(9000)}--><meta charset=cp1251>${CYRILLIC}`, "text/html", "дом"],
  [
    "a meta tag that a script writes",
    `<script>write('<meta charset=cp1251>')</script>${CYRILLIC}`,
    "text/html",
    "дом",
  ],
  ["a meta tag in a comment", `<!--<meta charset=cp1251>-->${CYRILLIC}`, "text/html", "äîì"],
  ["a meta tag in plain text", `<meta charset=cp1251>${CYRILLIC}`, "text/plain", "äîì"],
  [
    "a meta tag that breaks off",
    `<meta http-equiv=content-type content="charset">${CYRILLIC}`,
    "text/html",
    "äîì",
  ],
  ["a meta tag cannot name UTF-16", utf8("<meta charset=utf-16>дом"), "text/html", "дом"],
  [
    "an XML declaration",
    `<?xml version="1.0" encoding="cp1251"?>${CYRILLIC}`,
    "application/xhtml+xml",
    "дом",
  ],
  ["undeclared UTF-8", utf8("дом"), undefined, "дом"],
  ["undeclared UTF-8, cut inside a character", utf8("дом").slice(0, -1), "text/html", "до\ufffd"],
  ["undeclared, with a last byte like the start of one", "caf\xe9", "text/html", "café"],
  ["undeclared UTF-8 with a stray byte", `\xe9 ${utf8("дом")}`, "text/html", "\ufffd дом"],
  ["Latin-1 means windows-1252", "\x93\x80\x94", "text/html; charset=iso-8859-1", "“€”"],
  ["invalid UTF-8", "a\xffb", "text/html; charset=utf-8", "a\ufffdb"],
  ["UTF-16LE", utf16.toString("latin1"), "text/html; charset=utf-8", "дом"],
  ["UTF-16BE", Buffer.from(utf16).swap16().toString("latin1"), "text/html", "дом"],
  ["Shift_JIS", "\x93\xfa\x96\x7b", "text/html; charset=sjis", "日本"],
  ["ISO-2022-JP, which is all ASCII", "\x1b$BF|K\\\x1b(B", "text/html; charset=iso-2022-jp", "日本"],
  ["nothing", "", "text/html", ""],
])("%s", (_, body, contentType, ending) => {
  expect(decodeBody(bytes(body), contentType).bytes.toString().split(">").at(-1)).toBe(ending);
});

test.each([
  ["windows-1251", `${CYRILLIC}?t=${CYRILLIC} #${CYRILLIC}`, "%D0%B4%D0%BE%D0%BC?t=%E4%EE%EC%20"],
  ["windows-1251", "?t=&#1076;&#26085; ", "?t=%E4%26%2326085%3B"],
  ["utf-8", "?t=&#1076;&#26085; ", "?t=%D0%B4%E6%97%A5"],
  ["shift_jis", "?t=\x93\xfa", "?t=%93%FA"],
])("on a %s page only the query of a link keeps that encoding", (charset, href, expected) => {
  const page = capture("http://a.example/", bytes(`<a href="${href}">`), {
    headers: [["Content-Type", `text/html; charset=${charset}`]],
  });
  expect(readContent(page).links[0].url).toBe(`http://a.example/${expected}`);
});

const SENTENCES = {
  "shift_jis euc-jp iso-2022-jp": "新しい橋は月曜日の朝に開通し、多くの人が歩いて渡りました。",
  gbk: "新大桥于周一上午正式开通，数百名市民步行过桥。",
  big5: "新大橋於週一上午正式開通，數百名市民步行過橋。",
  "euc-kr": "새 다리는 월요일 아침에 개통되었고 많은 사람들이 걸어서 건넜습니다.",
  "koi8-r windows-1251 ibm866 iso-8859-5":
    "Новый мост открыли в понедельник утром, и сотни людей пришли на него посмотреть.",
  "windows-1250 iso-8859-2":
    "Nowy most otwarto w poniedziałek, a mieszkańcy mogą już przejść przez rzekę do śródmieścia.",
  "windows-1253": "Η νέα γέφυρα άνοιξε τη Δευτέρα το πρωί και πολλοί άνθρωποι την πέρασαν με τα πόδια.",
  "windows-1254":
    "Yeni köprü pazartesi sabahı açıldı ve yüzlerce kişi karşıya yürüyerek geçtiği için sevindi.",
  "windows-1255": "הגשר החדש נפתח ביום שני בבוקר ומאות אנשים באו לחצות אותו ברגל.",
  "windows-1256": "افتتح الجسر الجديد صباح يوم الاثنين وجاء مئات الناس لعبوره.",
  "windows-874": "สะพานใหม่เปิดใช้เมื่อเช้าวันจันทร์ และมีผู้คนมากมายมาเดินข้าม",
  "windows-1252": "Die neue Brücke über den Fluss wurde eröffnet – „schön groß“, für 3 €.",
};

test.each(
  Object.entries(SENTENCES).flatMap(([names, sentence]) => names.split(" ").map((name) => [name, sentence])),
)("undeclared %s is guessed, after a long script too", (encoding, sentence) => {
  const before = `<script>${"let x = 1; ".repeat(30_000)}</script><p>`;
  const body = bytes(before + unescape(percentEncodeAfterEncoding(encoding, sentence, "%")));
  expect(decodeBody(body, "text/html").bytes.toString().slice(before.length)).toBe(sentence);
});
