// Requests. Their addresses are relative, so the page also works behind a proxy, under a prefix.

export class NeedsToken extends Error {}

export function rememberToken(token) {
  sessionStorage.setItem("token", token);
}

export async function send(route, body, signal) {
  const headers = { "Content-Type": "application/json" }, token = sessionStorage.getItem("token");
  // A header can hold only ASCII, and so can a right token.
  if (token) headers.Authorization = `Bearer ${token.replace(/[^ -~]/g, "?")}`;
  const request = { method: body ? "POST" : "GET", headers, body: JSON.stringify(body), signal };
  const response = await fetch(`explorer/${route}`, request)
    .catch(() => { throw new Error("The server does not answer. Is gdb serve still running?"); });
  if (response.status === 401) throw new NeedsToken(token ? "That token is wrong." : "");
  if (response.ok) return response;
  const { detail } = await response.json().catch(() => ({}));
  throw new Error(detail ? sentence(detail) : `The server failed with status ${response.status}.`);
}

// A function that asks one route. Each call drops the call before it, whose promise then never settles.
export function latestOf(route) {
  let current = null;
  return async (body) => {
    current?.abort();
    const own = current = new AbortController();
    const [outcome] = await Promise.allSettled([send(route, body, own.signal).then((answer) => answer.json())]);
    if (own !== current) return new Promise(() => {});
    if (outcome.reason) throw outcome.reason;
    return outcome.value;
  };
}

export function sentence(text) {
  return text.replace(/^[a-z]+ /, (word) => word[0].toUpperCase() + word.slice(1)) + (/[.?]$/.test(text) ? "" : ".");
}
