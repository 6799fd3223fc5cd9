// The token stays in this browser, and travels only in the Authorization header.

/** Servers that a proxy mounts at different paths of one origin share its storage, and must not get each other's tokens. */
const KEY = `webbase-token${location.pathname.replace(/\/$/, "")}`;

/** For a browser that refuses storage. */
let inMemory: string | undefined;

function withStorage<T>(use: () => T): T | undefined {
  try {
    return use();
  } catch {
    return undefined;
  }
}

export function savedToken(): string | undefined {
  return inMemory ?? withStorage(() => sessionStorage.getItem(KEY) ?? localStorage.getItem(KEY)) ?? undefined;
}

export function forgetToken(): void {
  inMemory = undefined;
  withStorage(() => [sessionStorage.removeItem(KEY), localStorage.removeItem(KEY)]);
}

export function saveToken(token: string, beyondThisTab: boolean): void {
  forgetToken();
  withStorage(() => (beyondThisTab ? localStorage : sessionStorage).setItem(KEY, token));
  if (savedToken() === undefined) inMemory = token;
}
