function words(list: string): string[] {
  return list.split(/\s+/);
}

/** Indexed like any word, but not counted in a page's length nor required by a query outside a phrase. */
export const STOP_WORDS: ReadonlySet<string> = new Set(
  words(`a an and are as at be but by for if in into is it no not of on or such that the their then there
    these they this to was will with`),
);

/** The rest of English grammar. In a question or a sentence these say nothing about its subject. */
export const FUNCTION_WORDS: ReadonlySet<string> = new Set([
  ...STOP_WORDS,
  ...words(`i me my we us our you your he him his she her its them those what which who whom whose when
    where why how am were been being has have had having do does did can could should would may might must
    shall about from than so also any some all each both either neither nor other very too just only`),
]);
