import { type Params, reload } from "../address.js";
import { checkbox, field, form, input } from "../components/forms.js";
import { heading } from "../components/layout.js";
import { code, h } from "../dom.js";
import { forgetToken, savedToken, saveToken } from "../token.js";
import type { Screen } from "./view.js";

function submit({ token = "", remember }: Params): void {
  // A header cannot hold just anything, and the server must get to say that a wrong token is wrong.
  saveToken(token.replace(/[^!-~]/g, "?"), remember !== undefined);
  reload();
}

/** Shown in place of any view that the server refuses, at that view's address. */
export function signIn(): Screen {
  const refused = savedToken() !== undefined;
  forgetToken();
  const content = form(
    { class: "card sign-in" },
    submit,
    heading("This server needs a token", "Its operator makes one with ", code("webbase tokens create NAME")),
    refused && h("p", { class: "failure", role: "alert" }, "That token is unknown or has been revoked."),
    field("Token", input("token", {}, { type: "password", required: true, "data-focus": true })),
    checkbox("Remember it after this tab is closed", "remember", {}),
    h("button", { class: "primary" }, "Continue"),
  );
  return { title: "Token needed", content };
}
