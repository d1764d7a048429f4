/** A file's text, which the bundler puts in place of the import. */
declare module "*?raw" {
  const text: string;
  export default text;
}
