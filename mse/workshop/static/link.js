// The page's link with the server. It always asks for the whole of what it wants, so a restart loses nothing.
const Workshop = { byId: (id) => document.getElementById(id) };

(() => {
  const RETRY_MS = 2000;
  const seat = [...crypto.getRandomValues(new Uint32Array(3))].map((part) => part.toString(36)).join("");

  class Refusal extends Error {}

  async function post(action, request = {}, options = {}) {
    const headers = { "Content-Type": "application/json" };
    const response = await fetch(`api/${action}`, { method: "POST", headers, body: JSON.stringify(request), ...options });
    const content = await response.json();
    if (!response.ok) throw Object.assign(new Refusal(content.error), { lasts: response.status !== 429 });
    return content;
  }

  const inWords = (error) => (error instanceof Refusal ? error.message : "The workshop is not answering. Is it still running?");

  /** Keep asking for what `wanted()` gives, and hand each answer to `show`. Returns what to call when that changes. */
  function follow(wanted, show, fail) {
    let [serial, version, sending] = [0, 0, false];

    async function ask(seen) {
      const [mine, asked] = [++serial, version];
      sending = !seen; // a change is answered at once, and any more that come meanwhile go as one
      let answer;
      try {
        answer = await post("look", { seat, serial: mine, seen, ...wanted() });
      } catch (error) {
        answer = { error };
      }
      if (mine !== serial) return;
      sending = false;
      if (asked !== version) return ask("");
      if (answer.error) {
        if (!answer.error.lasts) setTimeout(() => mine === serial && ask(""), RETRY_MS);
        return fail(inWords(answer.error));
      }
      if (answer.superseded) return;
      ask(answer.stamp);
      if (answer.stamp !== seen) show(answer);
    }

    addEventListener("pagehide", () => post("leave", { seat }, { keepalive: true }).catch(() => {}));
    addEventListener("pageshow", ({ persisted }) => persisted && ask(""));
    return () => {
      version += 1;
      if (!sending) ask("");
    };
  }

  Object.assign(Workshop, { post, follow, inWords });
})();
