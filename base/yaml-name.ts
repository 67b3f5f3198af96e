/** A name as YAML needs it written. */
export function yamlName(name: string): string {
  return /^[a-z_][\w.]*$/i.test(name) && !/^(null|true|false)$/i.test(name) ? name : JSON.stringify(name);
}
