import { useEffect, useState, type ReactNode } from 'react'

/** A photo is the user's file until the backend has confirmed it, and a URL from then on. */
export function Photo({ photo }: { photo: Blob | string }): ReactNode {
  const [src, setSrc] = useState<string>()

  useEffect(() => {
    if (typeof photo === 'string') return setSrc(photo)
    const url = URL.createObjectURL(photo)
    setSrc(url)
    return () => URL.revokeObjectURL(url)
  }, [photo])

  return src && <img className="photo" src={src} alt="Attached photo" />
}
