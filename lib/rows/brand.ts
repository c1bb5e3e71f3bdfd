/**
 * Whether a value carries one of the library's registered symbols. Unlike `instanceof`, this holds across the ESM and
 * the CommonJS copy of the package, which one program can both load.
 */
export function hasBrand(value: unknown, brand: symbol): boolean {
  return typeof value === 'object' && value !== null && brand in value;
}
