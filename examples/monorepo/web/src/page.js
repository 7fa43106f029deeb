/** @param {{name: string, cents: number}[]} wares */
export function page(wares) {
  const items = wares.map(({ name, cents }) => `<li>${name}: ${(cents / 100).toFixed(2)}</li>`);
  return `<!doctype html>\n<title>Shop</title>\n<ul>${items.join("")}</ul>\n`;
}
