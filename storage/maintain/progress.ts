/** Hears how far a long piece of upkeep has come. */
export type OnProgress = (progress: { done: number; total: number }) => void;
