/** Every order of the items. */
export const orders = (items) =>
  items.length
    ? items.flatMap((item) => orders(items.filter((other) => other !== item)).map((rest) => [item, ...rest]))
    : [[]];
