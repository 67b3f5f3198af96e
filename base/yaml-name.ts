/** Writes a name for use in YAML, with quotes unless it is safe without them. */
export function yamlName(name: string): string {
  return /^[a-z_][\w.]*$/i.test(name) && !/^(null|true|false)$/i.test(name) ? name : JSON.stringify(name);
}
