import ts from 'typescript'

const LETTERS = 'abcdefghijklmnopqrstuvwxyz'
const nameAt = (index) => `#${LETTERS[index % 26]}${Math.floor(index / 26) || ''}`

/**
 * A TypeScript transformer that names the `#private` members of each class `#a`, `#b` and so on.
 * Webpack's minifier gives each private name of a bundle a short name of its own, and hundreds of
 * those compress badly. No code outside a class can see these names, and source maps keep ours.
 */
export function shortPrivateNames(context) {
  const visitorWith = (names) =>
    function visit(node) {
      if (ts.isPrivateIdentifier(node)) {
        if (!names.has(node.text)) names.set(node.text, nameAt(names.size))
        return ts.setTextRange(ts.factory.createPrivateIdentifier(names.get(node.text)), node)
      }
      // A class inside another can reach the outer one's members, so the two share their names.
      const isOutermost = ts.isClassLike(node) && !names
      return ts.visitEachChild(node, isOutermost ? visitorWith(new Map()) : visit, context)
    }
  return visitorWith(undefined)
}
