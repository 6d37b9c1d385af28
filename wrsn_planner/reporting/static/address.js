// What the page shows is in its address, after the "#", beside the token.

import { element } from "./elements.js";

export const here = () => Object.fromEntries(new URLSearchParams(location.hash.slice(1)));

export function addressOf(place) {
  const { token } = here();
  return `#${new URLSearchParams(token ? { token, ...place } : place)}`;
}

export const linkTo = (place, className, ...children) =>
  Object.assign(element("a", className, ...children), { href: addressOf(place) });

export const nodeLink = (id, text = id) => Object.assign(linkTo({ node: id }, "node", text), { title: id });
