// What the scenario says of each node: its kind, its priority and its limits.

import { element, withAttributes } from "./elements.js";
import { celsius, count, power } from "./formatting.js";

export const kindMark = ({ clip_path }) => withAttributes(element("span", "kind"), { "--shape": clip_path });

// Empty for a node that is like any other, or that the field does not have yet.
export function traits(field, id, hasLimits = false) {
  const row = field.rows.get(id);
  const said = (column, words) => (row in column ? words(column[row]) : "");
  const limits = [
    said(field.max_charge_w, (watts) => `takes at most ${power(watts)}`),
    said(field.charge_above_c, (degrees) => `charges above ${celsius(degrees)}`),
  ];
  const own = [field.kinds[field.node_kind[row]]?.name, said(field.priority, (priority) => `priority ${count(priority)}`)];
  return [...own, ...(hasLimits ? limits : [])].filter(Boolean).join(" · ");
}

// The kinds, and then the nodes that matter more: each with a name, a count, a mark and a test of a row.
export function groups(field) {
  const found = field.kinds.map((kind, number) => ({ ...kind, mark: kindMark(kind), has: (row) => field.node_kind[row] === number }));
  const { label, rows } = field.outlined;
  const members = new Set(rows);
  found.push({ name: label, count: rows.length, mark: element("span", "dot outlined"), has: (row) => members.has(row) });
  return found.filter((group) => group.name && group.count);
}
