package kernel

// The tiles of the dense update, in rows and columns.
const (
	TileRows           = 8
	TileColumns        = 4
	ComplexTileRows    = 4
	ComplexTileColumns = 2
)

var (
	update        = updateGo
	complexUpdate = complexUpdateGo
)

// Update subtracts A·B from a strip of C that is one tile wide and the given
// number of tiles high. C is stored by columns, ldc apart. Row r of tile t and
// column k of A is a[t*step+k*lda+r]. B is stored by rows of TileColumns.
func Update(c []float64, ldc int, a []float64, lda, step int, b []float64, tiles int) {
	depth := len(b) / TileColumns
	_, _ = c[(TileColumns-1)*ldc+tiles*TileRows-1], a[(tiles-1)*step+(depth-1)*lda+TileRows-1]
	_ = b[TileColumns-1]
	update(c, ldc, a, lda, step, b, tiles)
}

// ComplexUpdate is Update for complex numbers, with the complex tile.
func ComplexUpdate(c []complex128, ldc int, a []complex128, lda, step int, b []complex128, tiles int) {
	depth := len(b) / ComplexTileColumns
	_, _ = c[ldc+tiles*ComplexTileRows-1], a[(tiles-1)*step+(depth-1)*lda+ComplexTileRows-1]
	_ = b[ComplexTileColumns-1]
	complexUpdate(c, ldc, a, lda, step, b, tiles)
}

func updateGo(c []float64, ldc int, a []float64, lda, step int, b []float64, tiles int) {
	updateTiles(c, ldc, a, lda, step, b, tiles, TileRows, TileColumns)
}

func complexUpdateGo(c []complex128, ldc int, a []complex128, lda, step int, b []complex128, tiles int) {
	updateTiles(c, ldc, a, lda, step, b, tiles, ComplexTileRows, ComplexTileColumns)
}

func updateTiles[T float64 | complex128](c []T, ldc int, a []T, lda, step int, b []T, tiles, rows, columns int) {
	for t := range tiles {
		for r := 0; r < rows; r += 4 {
			for j := range columns {
				var s0, s1, s2, s3 T
				for k, at := j, t*step+r; k < len(b); k, at = k+columns, at+lda {
					x, v := a[at:at+4], b[k]
					s0, s1, s2, s3 = s0+x[0]*v, s1+x[1]*v, s2+x[2]*v, s3+x[3]*v
				}
				out := c[j*ldc+t*rows+r:][:4]
				out[0], out[1], out[2], out[3] = out[0]-s0, out[1]-s1, out[2]-s2, out[3]-s3
			}
		}
	}
}
