# Four sites in a square, with the habits of published files.
Creator "tagway"
graph [
  label "Square"
  Note "Brackets ] and # in text,
over two lines"
  stats [ nodes 4 links 6 ]
  node [ id 10 label "Kraków" Longitude 19.94 ]
  node [ id 11 label "None" hyperedge 1 ]
  node [ id 12 label "None" Latitude -1.5e1 ]
  node [ id 14 label "R&D &amp; &quot;Ops&quot;" graphics [ x 1.0 ] ]
  edge [ source 10 target 11 id "e0" ]
  edge [ source 10 target 11 id "e1" LinkLabel "<10 Gbps" ]
  edge [ source 11 target 12 ]
  edge [ source 12 target 12 ]
  edge [ source 12 target 14 ]
  edge [ source 14 target 10 ]
]
