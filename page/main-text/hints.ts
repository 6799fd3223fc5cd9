// What the words in an element's class, id, role and itemprop suggest that it is for. The model learns how
// far to trust each kind of hint, so a word may be listed even where it often misleads.

/** A word matches anywhere in a name. "_" stands for the edge of a word, as in "top-ad" or "topAd". */
const WORDS = {
  content: "content inhalt contenu conten_ _main haupt primary",
  body: `articlebody article_body article_content article_text entry_content entrycontent post_content postcontent post_body
    postbody post_text story_body storybody story_content body_text bodytext body_copy richtext rich_text prose
    markdown wysiwyg _rte_ fliesstext cooked`,
  article: "article artikel articulo _story _entry _post_ hentry beitrag _news blog",
  text: "_text _txt _body _copy paragraph absatz",
  summary:
    "description _desc_ summary intro _lead_ abstract excerpt standfirst subtitle _dek_ vorspann beschreibung",
  title: "title titel headline heading ueberschrift",
  navigation: "nav menu toolbar topbar _skip dropdown _tabs_ tablist sitemap",
  breadcrumb: "crumb brotkr",
  contents: "_toc_ table_of_contents tableofcontents jump inhaltsverz",
  pagination: "pagina pager paging _prev _next_ load_more show_more read_more readmore _more_ weiter",
  header: "header masthead _head_ _top_ kopf logo",
  hero: "hero banner jumbotron",
  footer: "foot contentinfo _bottom_ _fuss colophon",
  legal: "copyright legal disclaim disclos imprint impressum privacy _terms affiliate footnote",
  sidebar: "sidebar side_bar _side_ aside complementary _rail seitenleiste secondary marginal",
  widget: "widget module _box_",
  related:
    "related recommend similar popular trending latest recent most_ also _other upsell cross_sell verwandt empfehl",
  teaser: "teaser _card _tile thumb preview",
  item: "_item listing _result _grid_ collection",
  comment: "comment kommentar coment disqus respond _reply _replies",
  forum: "forum thread topic message answer question discussion",
  review: "review rating testimonial bewertung",
  share: "share sharing social follow _like teilen _print",
  advert: "_ad_ _ads_ advert adsense sponsor promo werbung anzeige reklam",
  signup: "newsletter subscri signup sign_up optin _cta_ login signin regist paywall donat _abo_ contact",
  overlay: "cookie consent gdpr modal popup dialog overlay drawer tooltip alert notif offcanvas flyout",
  byline: "author autor byline _bio_ profile avatar _user signature verfasser",
  meta: "_meta _date datum _time publish posted _tag_ _tags_ categor kategor schlagw _stats",
  media: "caption credit figure gallery image photo video carousel slide bild",
  product: "product produkt price _spec feature faq accordion recipe ingredient",
  control: "button _btn filter facet _sort search suche _cart _form_ action",
  hidden: "hidden _hide sr_only screen_reader visually mobile noprint no_print",
};

export const HINT_NAMES = Object.keys(WORDS);

export function hintBit(name: keyof typeof WORDS): number {
  return 1 << HINT_NAMES.indexOf(name);
}

/** Symbol 0 is the edge of a word, and 1 to 26 are the letters. */
const SYMBOLS = 32;
const UPPER_CASE = 32;

/** By byte: its symbol, plus `UPPER_CASE` for a capital. */
const SYMBOL_OF = Uint8Array.from({ length: 256 }, (_, byte) => {
  if (byte >= 0x61 && byte <= 0x7a) return byte - 0x60;
  return byte >= 0x41 && byte <= 0x5a ? byte - 0x40 + UPPER_CASE : 0;
});

interface Automaton {
  /** At `state * SYMBOLS + symbol`: the next state. */
  next: Uint16Array;
  /** By state: a bit for each hint that has a word ending there. */
  found: Int32Array;
}

/** Aho and Corasick's automaton, which finds all the words in one step a byte. */
function buildAutomaton(): Automaton {
  const next: number[] = Array(SYMBOLS).fill(0);
  const found = [0];
  for (const [bit, words] of Object.values(WORDS).entries()) {
    for (const word of words.split(/\s+/)) {
      let state = 0;
      for (const byte of Buffer.from(word)) {
        const edge = state * SYMBOLS + SYMBOL_OF[byte];
        if (next[edge] === 0) {
          next[edge] = found.push(0) - 1;
          next.push(...Array(SYMBOLS).fill(0));
        }
        state = next[edge];
      }
      found[state] |= 1 << bit;
    }
  }
  const queue = next.slice(0, SYMBOLS).flatMap((state) => (state === 0 ? [] : [[state, 0]]));
  for (const [state, fallback] of queue) {
    found[state] |= found[fallback];
    for (let symbol = 0; symbol < SYMBOLS; symbol++) {
      const [child, other] = [next[state * SYMBOLS + symbol], next[fallback * SYMBOLS + symbol]];
      if (child === 0) next[state * SYMBOLS + symbol] = other;
      else queue.push([child, other]);
    }
  }
  return { next: Uint16Array.from(next), found: Int32Array.from(found) };
}

let automaton: Automaton | undefined;

/** A bit for each of `HINT_NAMES` that has a word in these bytes. */
export function hintsIn(bytes: Uint8Array, start: number, end: number): number {
  automaton ??= buildAutomaton();
  const { next, found } = automaton;
  let state = next[0];
  let hints = 0;
  let previous = 0;
  for (let at = start; at < end; at++) {
    const symbol = SYMBOL_OF[bytes[at]];
    if ((symbol | previous) === 0) continue;
    if (symbol > UPPER_CASE && previous > 0 && previous < UPPER_CASE) {
      state = next[state * SYMBOLS];
      hints |= found[state];
    }
    state = next[state * SYMBOLS + (symbol & (UPPER_CASE - 1))];
    hints |= found[state];
    previous = symbol;
  }
  return hints | found[next[state * SYMBOLS]];
}
