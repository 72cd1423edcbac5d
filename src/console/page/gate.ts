// The page's line to the gate. The token comes in the address's fragment, which a browser sends to nobody.
import type { Overview } from "../overview.js";

/** Asks the gate to do something. A failure is shown, and gives false. */
export type Act = (name: string, body?: object) => Promise<boolean>;

export const setToken = (token: string): void => sessionStorage.setItem("token", token);

export function takeTokenFromAddress(): void {
  if (location.hash.length > 1) setToken(location.hash.slice(1));
  history.replaceState(null, "", location.pathname);
}

export const post = (name: string, body: object = {}): Promise<Response> =>
  fetch(`api/${name}`, {
    method: "POST",
    headers: { authorization: `Bearer ${sessionStorage.getItem("token")}` },
    body: JSON.stringify(body),
  });

/** Resolves when the line is lost, with whether that is for want of a token. */
export async function watch(seen: (overview: Overview) => void): Promise<"locked" | "lost"> {
  try {
    const response = await post("watch");
    if (response.status === 401 || response.status === 403) return "locked";
    const reader = response.body?.pipeThrough(new TextDecoderStream()).getReader();
    for (let rest = ""; reader; ) {
      // A gate that has frozen must not look like one where nothing happens.
      const silence = setTimeout(() => reader.cancel(), 5000);
      const { value, done } = await reader.read();
      clearTimeout(silence);
      if (done) break;
      const lines = (rest + value).split("\n");
      rest = lines.pop() ?? "";
      const { news } = JSON.parse(lines.at(-1) ?? "{}");
      if (news) seen(news);
    }
  } catch {}
  return "lost";
}
